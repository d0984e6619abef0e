"""Files as agencies publish them, each read with no more than the arguments that it asks for."""

import ast
import re

import pytest

import pifpaf_pandas as pp

#: The shape, and the sum of a column.
RIGHT = {
    "hmd_mx.txt": ((12_321, 5), "Total", 1319.2896),
    "wonder_sex.txt": ((15, 16), "Deaths", 3 * 283_199),
    "wonder_total.csv": ((52, 6), "Deaths", 2 * 24_172_357),
    "statcan.csv": ((24, 6), "2025", 2 * 41_651_653 + 40.6),
    "eurostat_pop.tsv": ((55, 13), "2019", 2_846_536_710),
    "r_table.txt": ((777, 3), "expected", 6_914_229.4672),
    "worldbank.csv": ((266, 66), None, None),
    "xl_deaths.xlsx": ((10, 6), "Age", 729),
    "prs_sas.xpt8": ((10, 1), "i", 55),
    "destatis2.csv": ((306, 53), None, None),
    "statsnz.csv": ((135, 193), None, None),
    "turkstat.xls": ((7, 13), None, None),
    "gho_bmi.csv": ((195, 127), None, None),
}


@pytest.mark.filterwarnings(
    "ignore:.* rows are totals",
    "ignore:Flags after",
    "ignore:The sheets",
    "ignore:Rows below the table are left out",
)
@pytest.mark.parametrize("name", RIGHT)
def test_following_the_messages_gives_the_table(shared, name):
    options = {}
    for _ in range(3):
        try:
            table = pp.read_table(shared / "files" / name, **options)
            break
        except pp.PifError as error:
            argument, value = re.search(r"(\w+)=(\[.*?\]|'\w+')", str(error)).groups()
            options[argument] = ast.literal_eval(value)
    shape, column, total = RIGHT[name]
    assert table.shape == shape
    if column:
        assert table[column].sum() == pytest.approx(total, abs=1e-4)
