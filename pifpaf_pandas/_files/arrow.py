"""Read the formats of Apache Arrow: Parquet, Feather and streams."""

from __future__ import annotations

import io
from collections.abc import Callable

import pandas as pd

from .names import spelt
from .options import LAYOUT_ARGUMENTS, Options
from .unpacking import reading, require


def read_parquet(data: bytes, options: Options) -> pd.DataFrame:
    return _read("Parquet", pd.read_parquet, data, options)


def read_feather(data: bytes, options: Options) -> pd.DataFrame:
    return _read("Feather", pd.read_feather, data, options)


def read_stream(data: bytes, options: Options) -> pd.DataFrame:
    return _read("an Arrow stream", _frame_of_stream, data, options)


def _frame_of_stream(source: io.BytesIO) -> pd.DataFrame:
    pyarrow = require("pyarrow", "an Arrow stream")
    with pyarrow.ipc.open_stream(source.getvalue()) as stream:
        return stream.read_pandas()


def _read(
    kind: str, read: Callable[[io.BytesIO], pd.DataFrame], data: bytes, options: Options
) -> pd.DataFrame:
    options.refuse(kind, *LAYOUT_ARGUMENTS)
    require("pyarrow", kind)
    with reading(kind):
        frame = read(io.BytesIO(data))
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
