"""Read a table from a file, however it was saved."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from .._errors import PifError


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or other text, Excel, Stata, SAS, SPSS or Parquet file, compressed or not.

    In text and Excel, this finds the header, the separator and one decimal mark for the whole
    file, and leaves out titles, footnotes and blank rows.

    Parameters
    ----------
    path
        A local file. Its content decides the format.
    columns
        Names that the table must have, whatever their case, spaces or underscores. They mark the
        header and the sheet, and come back as spelt here. The other columns come too, and stay
        text if their numbers are in doubt.
    encoding
        The encoding of text that is neither UTF-8 nor marked, such as ``"cp1252"``.

    Raises
    ------
    PifError
        If the file is damaged, could be read in two ways, or needs a package that is missing.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> lines = ["Survey of 2018", "", "State;Weight;SSB ml", "01;1.281;12,5", "02;950;.", "",
    ...          "Source: made up"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "survey.csv")
    ...     _ = path.write_text("\\n".join(lines), "utf-16")
    ...     pp.read_table(path, columns=["state", "weight", "ssb_ml"])
      state  weight  ssb_ml
    0    01    1281    12.5
    1    02     950     NaN
    """
    # Imported here, so that only those who read a file wait for them.
    from .formats import reader_for
    from .unpacking import check_encoding, unpack

    if not isinstance(path, str | os.PathLike):
        raise PifError(f"path must be the name of a file; got a {type(path).__name__}.")
    wanted = _names(columns)
    check_encoding(encoding)
    file = Path(path).expanduser()
    try:
        data = unpack(file.read_bytes())
        return reader_for(data)(data, wanted, encoding)
    except PifError as error:
        raise PifError(f"{file.name}: {error}") from error.__cause__


def _names(columns: Iterable[str] | None) -> list[str]:
    if columns is None:
        return []
    if not isinstance(columns, Iterable):
        raise PifError(f"columns must be a list of names; got {columns!r}.")
    return [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
