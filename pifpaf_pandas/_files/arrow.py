"""Read the formats of Apache Arrow: Parquet, Feather and streams."""

from __future__ import annotations

import io

import pandas as pd

from .names import spelt
from .options import LAYOUT_ARGUMENTS, Options
from .unpacking import reading, require


def read_parquet(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("Parquet", *LAYOUT_ARGUMENTS)
    require("pyarrow", "Parquet")
    with reading("Parquet"):
        frame = pd.read_parquet(io.BytesIO(data))
    return _finish(frame, options)


def read_feather(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("Feather", *LAYOUT_ARGUMENTS)
    require("pyarrow", "Feather")
    with reading("Feather"):
        frame = pd.read_feather(io.BytesIO(data))
    return _finish(frame, options)


def read_stream(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("an Arrow stream", *LAYOUT_ARGUMENTS)
    pyarrow = require("pyarrow", "an Arrow stream")
    with reading("an Arrow stream"), pyarrow.ipc.open_stream(data) as stream:
        frame = stream.read_pandas()
    return _finish(frame, options)


def _finish(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Make columns of a named index, and spell the names as the user does."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    if named:
        frame = frame.reset_index(named)
    frame = frame.reset_index(drop=True)
    if options.columns:
        frame = frame.set_axis(spelt(list(frame), options.columns), axis=1)
    return frame
