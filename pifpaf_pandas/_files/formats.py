"""Tell a file's format from its content, and read the ones that are not text."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inputs.labels import canonical
from .._inputs.numbers import as_numbers
from .columns import typed
from .layout import (
    MARGIN,
    Row,
    as_rows,
    count_notes,
    find_header,
    named_cells,
    no_header,
    spelt,
)
from .text import read_text
from .unpacking import ENCODING_CURE, reading, require, workbook_engine

#: Takes the file's bytes, the wanted columns and the encoding.
Reader = Callable[[bytes, Sequence[str], str | None], pd.DataFrame]
_SAS7BDAT = bytes(12) + b"\xc2\xea\x81\x60"
_CARD = 80  # a transport file is made of lines this long


def reader_for(data: bytes) -> Reader:
    if workbook_engine(data):
        return _read_workbook
    old_stata = 102 <= data[0] <= 115 and data[1:3] in (b"\x01\x01", b"\x02\x01")
    if data.startswith(b"<stata_dta>") or old_stata:
        return _read_stata
    if data.startswith((b"HEADER RECORD*******", b"**COMPRESSED**")):
        return _read_xport
    if data.startswith(_SAS7BDAT):
        return _read_sas7bdat
    if data.startswith((b"$FL2", b"$FL3")):
        return _read_spss
    if data.startswith(b"PAR1") and b"\0" in data[:1000]:
        return _read_parquet
    if data[:100].lstrip().lower().startswith((b"<!doctype html", b"<html", b"<?xml")):
        raise PifError("it holds a web page or XML, not a table. A download may have failed.")
    return read_text


def _read_workbook(data: bytes, wanted: Sequence[str], _: str | None) -> pd.DataFrame:
    engine: Any = workbook_engine(data)
    require(engine, "this workbook")
    options: dict[str, Any] = {"header": None, "dtype": object, "na_filter": False}
    with reading("a workbook"), pd.ExcelFile(io.BytesIO(data), engine=engine) as book:
        tops = {
            name: as_rows(pd.read_excel(book, name, nrows=MARGIN, **options))
            for name in book.sheet_names
        }
        found = {name: find_header(rows, wanted) for name, rows in tops.items()}
        starts = {name: at for name, at in found.items() if at is not None}
        if not starts:
            raise no_header([row for rows in tops.values() for row in rows], wanted)
        # A sheet of notes has one column, or no numbers.
        tables = [name for name, at in starts.items() if wanted or _is_table(tops[name][at:])]
        sheet = (tables or list(starts))[0]
        cells = pd.read_excel(book, sheet, **options)
    if len(tables) > 1:
        warn(
            f"The sheets {few(tables)} each hold a table, and only the first is read. To choose "
            "another, pass columns= that only it has, or use pandas.read_excel."
        )
    header = as_rows(cells.iloc[[starts[sheet]]])[0]
    cells = cells.iloc[starts[sheet] + 1 :]
    notes = count_notes(header, as_rows(cells[:MARGIN]), as_rows(cells[-MARGIN:]))
    cells = cells.iloc[: len(cells) - notes]
    filled = [any(not isinstance(c, str) or c.strip() for c in row) for row in cells.to_numpy()]
    cells = cells.loc[np.array(filled, dtype=bool)]
    cells.index += 1
    return typed(named_cells(cells, header, wanted, "row"), wanted)


def _is_table(rows: list[Row]) -> bool:
    numbers = (cell.lstrip("-").replace(".", "").isdecimal() for row in rows[1:] for cell in row)
    return sum(map(bool, rows[0])) > 1 and any(numbers)


def _read_parquet(data: bytes, wanted: Sequence[str], _: str | None) -> pd.DataFrame:
    require("pyarrow", "Parquet")
    with reading("Parquet"):
        frame = pd.read_parquet(io.BytesIO(data))
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    return frame.set_axis(spelt(list(frame), wanted), axis=1) if wanted else frame


def _read_stata(data: bytes, wanted: Sequence[str], encoding: str | None) -> pd.DataFrame:
    options = {"convert_categoricals": False, "iterator": True}
    with reading("Stata"), pd.read_stata(io.BytesIO(data), **options) as reader:
        frame = reader.read()
        # pandas' own labelling fails on a repeated label, and has no public map to the columns.
        sets = reader.value_labels()
        labels = {name: sets.get(key, {}) for name, key in zip(frame, reader._lbllist, strict=True)}
    # Stata's narrow integers would overflow in the user's arithmetic.
    frame = frame.astype({name: np.int64 for name in frame if frame[name].dtype.kind == "i"})
    # Before Stata 14 a file names no encoding, and pandas takes it for Latin-1.
    if encoding and not data.startswith((b"118", b"119"), len(b"<stata_dta><header><release>")):
        for name in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
            frame[name] = [text.encode("latin-1") for text in frame[name]]
        labels = {
            name: {
                code: _text(text.encode("latin-1"), name, encoding) for code, text in each.items()
            }
            for name, each in labels.items()
        }
    return _finish(frame, wanted, encoding, labels)


def _read_spss(data: bytes, wanted: Sequence[str], encoding: str | None) -> pd.DataFrame:
    pyreadstat = require("pyreadstat", "SPSS")
    with reading("SPSS"), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.sav")
        path.write_bytes(data)
        # This is what pandas.read_spss calls, but pandas 2 cannot pass it an encoding.
        frame, about = pyreadstat.read_sav(str(path), encoding=encoding)
    return _finish(frame, wanted, encoding, about.variable_value_labels)


def _read_xport(data: bytes, wanted: Sequence[str], encoding: str | None) -> pd.DataFrame:
    if not data.startswith(b"HEADER RECORD*******LIBRARY"):
        raise PifError("pandas reads only version 5 of SAS's transport format. Save it as that.")
    if len(data) % _CARD:
        raise PifError("this SAS transport file is cut short. Download or save it again.")
    if data.count(b"HEADER RECORD*******MEMBER") > 1:
        raise PifError("this SAS transport file holds several tables. Save one to a file.")
    options: dict[str, Any] = {"format": "xport", "encoding": None, "iterator": True}
    with reading("SAS transport"), pd.read_sas(io.BytesIO(data), **options) as reader:
        # pandas takes blank text near the end for padding, and so loses rows of a narrow table.
        size, length = len(data) - reader.record_start, reader.record_length
        padding = min(_CARD - len(data[-_CARD:].rstrip(b" ")), _CARD - 1)
        reader.nobs = -((padding - size) // length)
        if reader.nobs * length > size:
            raise PifError("this SAS transport file is cut short. Download or save it again.")
        if reader.nobs <= 0:
            raise PifError("the table has no rows.")
        frame = reader.read()
    for name in frame.select_dtypes("float"):
        frame[name] = as_numbers(frame[name], name)  # mends SAS's zero
    return _finish(frame, wanted, encoding, {})


def _read_sas7bdat(data: bytes, wanted: Sequence[str], encoding: str | None) -> pd.DataFrame:
    options: dict[str, Any] = {"format": "sas7bdat", "encoding": None, "iterator": True}
    with reading("SAS"), pd.read_sas(io.BytesIO(data), **options) as reader:
        frame = reader.read()
        declared = reader.inferred_encoding
    return _finish(frame, wanted, encoding or (None if "unknown" in declared else declared), {})


def _text(value: Any, name: str, encoding: str | None) -> Any:
    if isinstance(value, bytes):
        try:
            value = value.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            raise PifError(
                f"{value!r} in {name} is not {encoding or 'utf-8'}. {ENCODING_CURE}"
            ) from None
    return (value.strip() or np.nan) if isinstance(value, str) else value


def _finish(
    frame: pd.DataFrame,
    wanted: Sequence[str],
    encoding: str | None,
    labels: Mapping[str, Mapping[Any, str]],
) -> pd.DataFrame:
    """Decode the text of a statistical package's table, and apply its value labels."""
    read, coded = {}, []
    for name, own in zip(spelt(list(frame), wanted), frame, strict=True):
        column = frame[own]
        if column.dtype.kind == "O":
            codes, distinct = pd.factorize(column)
            texts = [_text(value, name, encoding) for value in distinct]
            column = pd.Series(pd.Series([*texts, np.nan]).array.take(codes))
        if known := labels.get(own):
            present = sorted(column.dropna().unique().tolist())
            names = {code: known[code] for code in present if code in known}
            # Labels on a quantity, such as 0 "None" or 99 "Refused", must not replace it.
            counts = any(canonical(code) == canonical(text) for code, text in names.items())
            if len(set(names.values())) == len(present) and not counts:
                column = pd.Categorical(column.map(names), list(names.values()))
            elif len(names) < len(present) or counts:
                odd = [
                    (c, text) for c, text in names.items() if c and canonical(c) != canonical(text)
                ]
                if odd and (not wanted or name in wanted):
                    coded.append(f"{name} has {few(odd)}")
        read[name] = column
    if coded:
        warn(
            f"Columns with labels on only some values keep their numbers: {'; '.join(coded[:5])}"
            f"{' and so on' * (len(coded) > 5)}. Set any code that means missing to NaN."
        )
    return pd.DataFrame(read)
