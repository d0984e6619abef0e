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

    Notes
    -----
    Where no argument says otherwise, rows are read as follows.

    - A row above or below the table that may be data stays, or is left out with a warning.
    - A header of several rows, a row of units, or a line with too few or too many cells gives an
      error or a warning that names the row.
    - A second table below the first is read as more rows, with a warning.
    - "Total" is known as a total by its label. "All" and "Total deaths" are known only if they hold
      the sum of the other rows, so "All" in a table of rates is missed.
    - If several sheets have a table, the first visible one is read, with a warning. Sheet numbers
      count hidden sheets. From an archive that also holds documentation, the table is read.
    - R's ``.rds``, JSON, web pages and the like give an error that says what reads them.

    Numbers are read as follows.

    - ``1.281`` is 1281 if other numbers have decimal commas. In a comma-separated file, answers
      such as ``"1,3"`` do not count as such numbers, and stay text.
    - ``1,281`` is an error if no number shows the decimal mark. So is ``1.281``, unless commas or
      spaces separate the cells.
    - Decimal points in one column and commas in another are an error, unless `columns` leaves one
      of them out.
    - ``.``, ``.a`` to ``.z`` and ``:`` are missing, and so are ``NA`` and the like among numbers.
    - Eurostat's ``12.3 e`` is 12.3, with a warning of the flags.
    - ``Suppressed``, ``..`` or ``<5`` makes its whole column text.

    Labels are read as follows.

    - ``007``, ``12.5%`` and ids of 16 digits or more stay text.
    - ``NA`` is missing if R wrote it without quotation marks, and a label among codes such as
      ``ZA``. Otherwise it is missing if a column of numbers uses it, and a label, with a warning,
      if none does.
    - R's row names become the column ``Unnamed: 0``, unless they only count the rows.
    - Stata's and SPSS's value labels become categories if each value has its own. Otherwise the
      numbers stay, with a warning of codes such as 99 "Refused".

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
