"""A table that is written in a random way comes back whole, or the reader raises or warns."""

import csv
import io
import os
import warnings

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp
from pifpaf_pandas._files import parsing, records, text

SEEDS = max(int(os.environ.get("PIFPAF_CASES", 0)) // 10, 12)
TABLES_PER_SEED = 25
TITLES = [
    "Table 1. Deaths",
    "Smoking, by age",
    "Deaths by age, sex, and region, 2020",
    "Released: 2024-05-03",
    "Survey of 2018",
    "",
]
FOOTERS = [
    "Source: made up",
    "Notes:",
    "* Provisional figures",
    "1. Counts are rounded to 5.",
    "Figures are provisional, and may change.",
    "---",
    "Updated in May",
    "https://example.org/table",
    "",
]
LABELS = ["North", "South", "Baja California Sur", "Korea, Rep.", "0 to 4", "5-9", "León", 'a "b"']
LAST_LABELS = [
    "90 and over",
    "90+",
    "Unknown",
    "Not stated",
    "*Other",
    "Other Pacific Islander or none",
    "St. Lucia",
    "Wyoming",
    "(missing)",
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_table(rng):
    """Rows of text and numbers, with None for an empty cell. The first row is the header."""
    size = pick(rng, [2, 3, 6, 40])
    columns = {}
    columns["group"] = [pick(rng, LABELS) for _ in range(size)]
    if rng.random() < 0.4:
        columns["group"] = list(range(50, 50 + size))
    if rng.random() < 0.5:
        columns["sex"] = [pick(rng, ["F", "M"]) for _ in range(size)]
    for name in pick(rng, [["deaths"], ["deaths", "rate"], ["2019", "2020", "2021"]]):
        digits = 0 if name == "deaths" else pick(rng, [1, 3])
        numbers = rng.uniform(0, pick(rng, [3, 900]), size).round(digits).tolist()
        columns[name] = [number if digits else int(number) for number in numbers]
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    for row, odd in [(1, 0.2), (-1, 0.7)]:
        if rng.random() < odd and size > 2:
            gap = pick(rng, [None, "Suppressed", "..", "withheld"])
            rows[row][1:] = [
                gap if not isinstance(x, str) or rng.random() < 0.3 else x for x in rows[row][1:]
            ]
    if rng.random() < 0.7:
        rows[-1][0] = pick(rng, LAST_LABELS)
    return rows


def written(rng, rows):
    separator = pick(rng, ",,;\t| ")
    mark = "," if separator == ";" and rng.random() < 0.6 else "."
    quoting = pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    is_padded = separator != " " and rng.random() < 0.5
    stream = io.StringIO()
    writer = csv.writer(
        stream, delimiter=separator, quoting=quoting, lineterminator=pick(rng, ["\n", "\r\n"])
    )

    def write_note(note):
        if is_padded:
            writer.writerow([note] + [""] * (len(rows[0]) - 1))
        else:
            stream.write(note + "\n")

    for _ in range(pick(rng, [0, 0, 1, 3])):
        write_note(pick(rng, TITLES))
    for row in rows:
        empty = "NA" if separator == " " else ""
        cells = [str(x).replace(".", mark) if isinstance(x, float) else x for x in row]
        writer.writerow([empty if cell is None else cell for cell in cells])
        if rng.random() < 0.05:
            write_note("")
    for _ in range(pick(rng, [0, 1, 2, 4])):
        write_note(pick(rng, FOOTERS))
    return stream.getvalue(), mark


def is_same(found, wanted, mark):
    if wanted is None:
        return pd.isna(found) or found == "NA"
    if isinstance(wanted, str) or isinstance(found, str):  # numbers among words stay text
        return str(found).replace(mark, ".") == str(wanted).replace(mark, ".")
    return found == pytest.approx(wanted, rel=1e-12)


def outcome(path, rows, mark):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = pp.read_table(path)
        except pp.PifError:
            return "refused"
    found = [list(table), *table.to_numpy(object).tolist()]
    is_whole = np.shape(found) == np.shape(rows) and all(
        is_same(*pair, mark)
        for both in zip(found, rows, strict=True)
        for pair in zip(*both, strict=True)
    )
    if is_whole:
        return "whole"
    return "warned" if any(each.category is pp.PifWarning for each in caught) else "wrong"


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_row_is_lost_and_no_number_changed_in_silence(seed, tmp_path, monkeypatch):
    rng, path = np.random.default_rng(seed), tmp_path / "table"
    if seed % 2:  # the paths that long files take
        monkeypatch.setattr(parsing, "SAMPLE", 2)
        monkeypatch.setattr(text, "LONG", 20)
        monkeypatch.setattr(records, "_BLOCK", 40)
    outcomes = []
    for _ in range(TABLES_PER_SEED):
        rows = random_table(rng)
        content, mark = written(rng, rows)
        path.write_bytes(content.encode())
        outcomes.append(outcome(path, rows, mark))
        assert outcomes[-1] != "wrong", content
    # Refusing everything would be no answer.
    assert outcomes.count("whole") > len(outcomes) / 2
