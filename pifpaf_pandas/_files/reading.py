"""Read a table from a file, however it was saved."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from .._errors import PifError
from .options import Options, Totals


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    header: int | Sequence[int] | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet_name: str | int | None = None,
    totals: Totals | None = None,
) -> pd.DataFrame:
    """Read a text, Excel, Stata, SAS, SPSS, Parquet or Feather file, compressed or not.

    In text and workbooks, this finds the header, the separator and the decimal mark, and leaves
    out titles, footnotes and blank rows. In doubt it warns or stops, and names the argument that
    settles it.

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
    sep
        The character between cells; ``" "`` for any run of spaces and tabs.
    header
        The number of the header's row, from 0 and counting blank rows; or a list of them, whose
        names are joined with a space.
    decimal
        The decimal mark. The other mark then separates thousands.
    sheet_name
        A sheet's name, or its number from 0. By default, the first visible one with a table.
    totals
        ``"drop"`` or ``"keep"`` rows such as "Total". Left out, they stay, with a warning.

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
    from .unpacking import unpack

    if not isinstance(path, str | os.PathLike):
        raise PifError(f"path must be the name of a file; got a {type(path).__name__}.")
    options = Options.read(
        columns=columns,
        encoding=encoding,
        sep=sep,
        header=header,
        decimal=decimal,
        sheet_name=sheet_name,
        totals=totals,
    )
    file = Path(path).expanduser()
    try:
        data = unpack(file)
        return reader_for(data)(data, options)
    except PifError as error:
        raise PifError(f"{file.name}: {error}") from error.__cause__
