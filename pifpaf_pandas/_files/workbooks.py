"""Choose the sheet of a workbook that holds the table."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from .._errors import PifError, few, warn
from .layout import rows_to_search
from .options import Options
from .sheets import has_numbers, read_sheet, table_width
from .unpacking import reading
from .workbook_formats import Sheet, open_workbook


def read_workbook(data: bytes, options: Options) -> pd.DataFrame:
    options.refuse("a workbook", "sep")
    with reading("a workbook"), open_workbook(data) as sheets:
        if options.sheet_name is None:
            sheet = _first_with_table(sheets, options)
        else:
            sheet = _named(sheets, options.sheet_name)
        cells = sheet.cells(None)
    if cells.empty:
        raise PifError(f"the sheet {sheet.name!r} is empty.")
    try:
        return read_sheet(cells, options)
    except PifError as error:
        if len(sheets) == 1 or options.sheet_name is not None:
            raise
        raise PifError(
            f"on the sheet {sheet.name!r}, {error} To read another sheet, pass sheet_name=."
        ) from error.__cause__


def _named(sheets: list[Sheet], sheet_name: str | int) -> Sheet:
    for number, sheet in enumerate(sheets):
        if sheet_name in (sheet.name, number):
            return sheet
    listed = ", ".join(f"{number} {sheet.name!r}" for number, sheet in enumerate(sheets))
    raise PifError(f"sheet_name={sheet_name!r} matches no sheet. The sheets are {listed}.")


def _first_with_table(sheets: list[Sheet], options: Options) -> Sheet:
    visible = [sheet for sheet in sheets if not sheet.hidden]
    if len(sheets) == len(visible) == 1:
        return sheets[0]
    # A single column is more often notes than a table, unless the user has named it.
    least_width = 1 if options.columns else 2
    tables = _with_table(visible, options, least_width)
    if not tables:
        hidden = [sheet for sheet in sheets if sheet.hidden]
        if hidden_tables := _with_table(hidden, options, least_width):
            raise PifError(
                f"only hidden sheets hold a table: {_names(hidden_tables)}. Pass sheet_name= to "
                "read a sheet, hidden or not."
            )
        tables = _with_table(visible, options, 1)
    if len(tables) > 1:
        warn(
            f"The sheets {_names(tables)} each hold a table, and only the first is read. Pass "
            "sheet_name= to choose."
        )
    if tables:
        if not options.columns:
            others = [sheet for sheet in visible if sheet not in tables]
            _warn_of_skipped(others, tables[0], options)
        return tables[0]
    if not visible:
        raise PifError("no sheet holds a table.")
    # Reading the likeliest sheet tells the user what it lacks.
    return max(visible, key=lambda sheet: _likelihood(sheet, options))


def _warn_of_skipped(others: list[Sheet], chosen: Sheet, options: Options) -> None:
    if skipped := [sheet for sheet in others if has_numbers(_top(sheet, options), options)]:
        warn(
            f"The sheet {chosen.name!r} is read. There are numbers on {_names(skipped)} too, under "
            "no row that looks like a header. Pass sheet_name= to choose, and header= for those."
        )


def _with_table(sheets: list[Sheet], options: Options, least_width: int) -> list[Sheet]:
    return [sheet for sheet in sheets if table_width(_top(sheet, options), options) >= least_width]


def _likelihood(sheet: Sheet, options: Options) -> tuple[int, int]:
    """How many of the wanted columns a sheet has, and then how much it holds."""
    top = _top(sheet, options)
    present = [
        name for name in options.columns if table_width(top, replace(options, columns=(name,))) > 0
    ]
    return len(present), top.size


def _top(sheet: Sheet, options: Options) -> pd.DataFrame:
    return sheet.cells(rows_to_search(options))


def _names(sheets: list[Sheet]) -> str:
    return few([sheet.name for sheet in sheets])
