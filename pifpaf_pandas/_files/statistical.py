"""Read the files of Stata, SPSS and SAS."""

from __future__ import annotations

import io
import math
import re
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inputs.labels import canonical
from .._inputs.numbers import as_numbers
from .names import spelt
from .options import ENCODING_CURE, LAYOUT_ARGUMENTS, Options
from .unpacking import reading, require

#: The label of each code, by column.
ValueLabels = Mapping[str, Mapping[Any, str]]

#: A transport file is made of lines this long.
_CARD = 80
_CUT_SHORT = "this SAS transport file is cut short. Download or save it again."
_PLAIN_SAS_FORMATS = {b"", b"BEST", b"COMMA", b"DOLLAR", b"E", b"F", b"PERCENT", b"Z"}
#: Gives each byte a character, so that text read with it can be decoded again.
_LATIN_1 = "ISO-8859-1"


def read_stata(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("a Stata file", *LAYOUT_ARGUMENTS)
    settings = {"convert_categoricals": False, "iterator": True}
    with reading("Stata"), pd.read_stata(io.BytesIO(data), **settings) as reader:
        frame = reader.read()
        # pandas' own labelling fails on a repeated label, and has no public map to the columns.
        label_sets = reader.value_labels()
        labels = {
            name: label_sets.get(key, {}) for name, key in zip(frame, reader._lbllist, strict=True)
        }
    # Stata's narrow integers would overflow in the user's arithmetic.
    frame = frame.astype({name: np.int64 for name in frame if frame[name].dtype.kind == "i"})
    # Before Stata 14 a file names no encoding, and pandas takes it for Latin-1.
    is_unicode = data.startswith((b"118", b"119"), len(b"<stata_dta><header><release>"))
    if options.encoding and not is_unicode:
        _restore_bytes(frame)
        for name, texts in labels.items():
            labels[name] = {
                code: _text(text.encode(_LATIN_1), name, options.encoding)
                for code, text in texts.items()
            }
    return _finish(frame, options, options.encoding, labels)


def read_sav(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("an SPSS file", *LAYOUT_ARGUMENTS)
    # This is what pandas.read_spss calls, but pandas 2 cannot pass it an encoding.
    frame, metadata = _with_pyreadstat("read_sav", "SPSS", data, encoding=options.encoding)
    return _finish(frame, options, options.encoding, metadata.variable_value_labels)


def read_por(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("an SPSS portable file", "encoding", *LAYOUT_ARGUMENTS)
    frame, metadata = _with_pyreadstat("read_por", "an SPSS portable file", data)
    return _finish(frame, options, None, metadata.variable_value_labels)


def read_sas7bdat(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("a SAS file", *LAYOUT_ARGUMENTS)
    settings: dict[str, Any] = {"format": "sas7bdat", "encoding": None, "iterator": True}
    with reading("SAS"), pd.read_sas(io.BytesIO(data), **settings) as reader:
        frame = reader.read()
        declared = reader.inferred_encoding
    if "unknown" in declared:
        declared = None
    return _finish(frame, options, options.encoding or declared, {})


def read_xport(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("a SAS transport file", *LAYOUT_ARGUMENTS)
    if len(data) % _CARD:
        raise PifError(_CUT_SHORT)
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise PifError("this SAS transport file holds several tables. Save one to a file.")
    if data.startswith(b"HEADER RECORD*******LIBRARY"):
        frame = _read_xport_5(data)
    else:
        frame = _read_xport_8(data, options.encoding)
    return _finish(frame, options, options.encoding, {})


def _read_xport_5(data: bytes) -> pd.DataFrame:
    """pandas reads this version, so that NHANES and its like need no other package."""
    settings: dict[str, Any] = {"format": "xport", "encoding": None, "iterator": True}
    with reading("SAS transport"), pd.read_sas(io.BytesIO(data), **settings) as reader:
        # pandas takes blank text near the end for padding, and so loses rows of a narrow table.
        size = len(data) - reader.record_start
        padding = min(_CARD - len(data[-_CARD:].rstrip(b" ")), _CARD - 1)
        reader.nobs = math.ceil((size - padding) / reader.record_length)
        if reader.nobs * reader.record_length > size:
            raise PifError(_CUT_SHORT)
        if reader.nobs <= 0:
            raise PifError("the table has no rows.")
        frame = reader.read()
        formatted = [
            name
            for name, field in zip(frame, reader.fields, strict=True)
            if field["ntype"] == "numeric" and field["nform"].upper() not in _PLAIN_SAS_FORMATS
        ]
    for name in frame.select_dtypes("float"):
        frame[name] = as_numbers(frame[name], name)  # This mends SAS's zero.
    if formatted:
        _convert_dates(frame, formatted, data)
    return frame


def _convert_dates(frame: pd.DataFrame, formatted: list[str], data: bytes) -> None:
    """A date is stored as a number with a format, and pyreadstat knows which formats are dates."""
    if find_spec("pyreadstat") is None:
        warn(
            f"The columns {few(formatted)} have SAS formats and may be dates, but stay numbers. "
            "To read dates: pip install pyreadstat"
        )
        return
    converted = _xport_with_pyreadstat(data, usecols=formatted)
    for name in converted.select_dtypes(exclude="number"):
        frame[name] = converted[name]


def _read_xport_8(data: bytes, encoding: str | None) -> pd.DataFrame:
    frame = _xport_with_pyreadstat(data)
    # pyreadstat stops quietly where the file ends, whatever number of rows it declares.
    declared = re.search(rb"OBSV8   HEADER RECORD!{7} *(\d{1,15})", data)
    if declared and len(frame) < int(declared[1]):
        raise PifError(
            f"this SAS transport file declares {int(declared[1]):,} rows, but {len(frame):,} can "
            "be read. It may be cut short. Download or save it again."
        )
    if frame.empty:
        raise PifError("the table has no rows.")
    _restore_bytes(frame)
    return frame.rename(columns=lambda name: _text(name.encode(_LATIN_1), "the names", encoding))


def _xport_with_pyreadstat(data: bytes, **settings: Any) -> pd.DataFrame:
    settings.update(encoding=_LATIN_1, dates_as_pandas_datetime=True)
    frame, _ = _with_pyreadstat("read_xport", "SAS transport", data, **settings)
    return frame


def _with_pyreadstat(
    function: str, kind: str, data: bytes, **settings: Any
) -> tuple[pd.DataFrame, Any]:
    """The table and its description. Older releases of pyreadstat read only from a path."""
    read = getattr(require("pyreadstat", kind), function)
    with reading(kind), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(data)
        return read(str(path), **settings)


def _restore_bytes(frame: pd.DataFrame) -> None:
    """Turn text that was read as Latin-1 back into the file's bytes."""
    for name in frame:
        if frame[name].dtype.kind == "O":
            frame[name] = [
                value.encode(_LATIN_1) if isinstance(value, str) else value for value in frame[name]
            ]


def _text(value: Any, name: str, encoding: str | None) -> Any:
    """A value as stripped text, or NaN if that is empty. A number stays as it is."""
    if isinstance(value, bytes):
        try:
            value = value.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            raise PifError(
                f"{value!r} in {name} is not {encoding or 'utf-8'}. {ENCODING_CURE}"
            ) from None
    if not isinstance(value, str):
        return value
    text = value.strip()
    return text if text else np.nan


def _finish(
    frame: pd.DataFrame, options: Options, encoding: str | None, labels: ValueLabels
) -> pd.DataFrame:
    """Decode the text of a statistical package's table, and apply its value labels."""
    wanted = options.columns
    columns = {}
    partly_labelled = []
    for name, stored_name in zip(spelt(list(frame), wanted), frame, strict=True):
        column = frame[stored_name]
        if column.dtype.kind == "O":
            column = _decoded(column, name, encoding)
        if value_labels := labels.get(stored_name):
            column, unapplied = _with_value_labels(column, value_labels)
            if unapplied and (not wanted or name in wanted):
                partly_labelled.append(f"{name} has {few(unapplied)}")
        columns[name] = column
    if partly_labelled:
        listed = "; ".join(partly_labelled[:5])
        if len(partly_labelled) > 5:
            listed += " and so on"
        warn(
            f"Columns with labels on only some values keep their numbers: {listed}. Set any code "
            "that means missing to NaN."
        )
    return pd.DataFrame(columns)


def _decoded(column: pd.Series, name: str, encoding: str | None) -> pd.Series:
    codes, distinct = pd.factorize(column)
    texts = [_text(value, name, encoding) for value in distinct]
    # The last NaN serves the code -1, of a missing value.
    return pd.Series(pd.Series([*texts, np.nan]).array.take(codes))


def _with_value_labels(
    column: pd.Series, value_labels: Mapping[Any, str]
) -> tuple[Any, list[tuple[Any, str]]]:
    """The column, as categories if each value has its own label, and any labels to warn of.

    Labels on a quantity, such as 0 "None" or 99 "Refused", must not replace its numbers.
    """
    codes = sorted(column.dropna().unique().tolist())
    labels = {code: value_labels[code] for code in codes if code in value_labels}
    worded = {code: text for code, text in labels.items() if canonical(code) != canonical(text)}
    # A label that only repeats its number, as 2 "2" does, shows that the column is a quantity.
    if len(worded) < len(codes):
        return column, [(code, text) for code, text in worded.items() if code]
    if len(set(labels.values())) < len(codes):
        return column, []
    return pd.Categorical(column.map(labels), list(labels.values())), []
