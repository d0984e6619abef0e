"""One stratum of a table with levels, split in two by the spelling of its label."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._engine.bound_call import BoundCall
from .._engine.check import Check
from .._engine.findings import Findings
from .._engine.rows import Rows
from .._errors import few
from .._exposures.prevalence_rows import PrevalenceTable
from .._inputs.labels import as_index, canonical, distinct_rows, factorize
from .._inputs.table import Table
from .._typing import Codes

#: A number's sign, its decimal mark and the dash of a range are not mere punctuation.
_IN_NUMBER = re.compile(r"^-(?=\d)|(?<=\d)[-.,](?=\d)")
_ACCENT = re.compile(r"[\u0300-\u036f]")


def _bare(label: Any) -> Any:
    """A label without its case, spacing, accents or punctuation."""
    text = canonical(label)
    if not isinstance(label, str | bytes) or not isinstance(text, str):
        return text
    # Decomposed, an accent is a character of its own, which can be left out.
    decomposed = unicodedata.normalize("NFD", text)
    text = _ACCENT.sub("", decomposed)
    # Category P is punctuation, and C holds what does not show, such as a space of no width.
    characters = [
        character
        for place, character in enumerate(text)
        if unicodedata.category(character)[0] not in "PC" or _IN_NUMBER.match(text, place)
    ]
    return canonical("".join(characters))


def _merged(codes: Codes, spellings: list[Any]) -> Codes:
    """The codes, with one for all labels of the same spelling."""
    new_codes, _ = factorize(as_index(spellings))
    return np.append(new_codes, -1)[codes]


def _keys(plan: BoundCall, table: Table) -> list[tuple[Codes, pd.Index]]:
    """Each row's code, and the labels, under each key that tells strata apart."""
    groups = table.groups
    if groups.before_subset is not None:
        groups = replace(groups, codes=groups.before_subset)
    within = cast(PrevalenceTable, plan.exposure).spec.within or ()
    keys = [groups.key(name) for name in table.keys]
    return keys + [table.codes(name, "within") for name in within]


def _observe(plan: BoundCall, table: Table, _: Rows) -> frozenset[tuple[Any, ...]]:
    """The labels of the strata that are spelled alike and each lack some of the levels."""
    if plan.exposure.level is None:
        return frozenset()
    keys = _keys(plan, table)
    bare_keys = _bare_keys(keys)
    if bare_keys is None:
        return frozenset()

    level_codes, levels = table.codes(plan.exposure.level, "level")
    rows = pd.DataFrame(
        {
            "stratum": distinct_rows([codes for codes, _ in keys], len(table))[0],
            "alike": distinct_rows(bare_keys, len(table))[0],
            "level": _merged(level_codes, [canonical(label) for label in levels]),
        }
    )
    # A spelling that the subset leaves out still takes levels from the one that it keeps.
    wanted = table.groups.codes >= 0
    rows = rows[rows.alike.isin(rows.alike[wanted]) & (level_codes >= 0)]
    levels_apart = rows.groupby("stratum")["level"].transform("nunique")
    levels_together = rows.groupby("alike")["level"].transform("nunique")
    is_split = (levels_apart < levels_together).groupby(rows.alike).transform("all")
    first_rows = rows[is_split].drop_duplicates("stratum").index
    return frozenset(_labels_of(row, keys) for row in first_rows)


def _bare_keys(keys: list[tuple[Codes, pd.Index]]) -> list[Codes] | None:
    """Each key's codes, with one for labels that are spelled alike; None if none are."""
    bare_keys = []
    any_alike = False
    for codes, labels in keys:
        if pd.api.types.is_numeric_dtype(labels):
            bare_keys.append(codes)
            continue
        spellings = [_bare(label) for label in labels]
        any_alike |= len(set(spellings)) < len(spellings)
        bare_keys.append(_merged(codes, spellings))
    return bare_keys if any_alike else None


def _labels_of(row: int, keys: list[tuple[Codes, pd.Index]]) -> tuple[Any, ...]:
    return tuple(labels[codes[row]] if codes[row] >= 0 else None for codes, labels in keys)


def _side_by_side(labels: tuple[Any, ...]) -> tuple[list[str], str]:
    """A sort key that puts the spellings of one stratum next to each other."""
    return [str(_bare(label)) for label in labels], str(labels)


def _review(findings: Findings, strata: frozenset[tuple[Any, ...]]) -> None:
    if not strata:
        return
    in_order = sorted(strata, key=_side_by_side)
    named = [labels[0] if len(labels) == 1 else labels for labels in in_order]
    findings.notes.append(
        f"The strata {few(named)} differ only in case, spacing or punctuation, and each holds "
        "part of the levels or bands, so the rest counts as unexposed. If they are one stratum, "
        "spell its label one way."
    )


CHECK = Check(_review, _observe)
