"""One stratum of a table with levels, split in two by the spelling of its label."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._engine.plan import Plan
from .._engine.rows import Rows
from .._errors import few
from .._exposures.prevalence_rows import PrevalenceTable
from .._inputs.labels import as_index, canonical, distinct_rows, factorize
from .._inputs.table import Table
from .._typing import Codes

#: A number's sign, its decimal mark and the dash of a range are not mere punctuation.
_IN_NUMBER = re.compile(r"^-(?=\d)|(?<=\d)[-.,](?=\d)")


def _bare(label: Any) -> Any:
    """A label without its case, spacing, accents or punctuation."""
    text = canonical(label)
    if not isinstance(label, str | bytes) or not isinstance(text, str):
        return text
    # Category P is punctuation, and C holds what does not show, such as a space of no width.
    text = "".join(x for x in unicodedata.normalize("NFD", text) if not "\u0300" <= x <= "\u036f")
    kept = [
        character
        for place, character in enumerate(text)
        if unicodedata.category(character)[0] not in "PC" or _IN_NUMBER.match(text, place)
    ]
    return canonical("".join(kept))


def _merged(codes: Codes, spellings: list[Any]) -> Codes:
    """The codes, with one for all labels of the same spelling."""
    return np.append(factorize(as_index(spellings))[0], -1)[codes]


def _keys(plan: Plan, table: Table) -> list[tuple[Codes, pd.Index]]:
    """Each row's code, and the labels, under each key that tells strata apart."""
    groups = table.groups
    if groups.before_subset is not None:
        groups = replace(groups, codes=groups.before_subset)
    within = cast(PrevalenceTable, plan.exposure).spec.within or ()
    keys = [groups.key(name) for name in table.keys]
    return keys + [table.codes(name, "within") for name in within]


def _observe(plan: Plan, table: Table, _: Rows) -> frozenset[tuple[Any, ...]]:
    """The labels of the strata that are spelled alike and each lack some of the levels."""
    if plan.exposure.level is None:
        return frozenset()
    keys = _keys(plan, table)
    bare_keys = []
    any_alike = False
    for codes, labels in keys:
        if pd.api.types.is_numeric_dtype(labels):
            bare_keys.append(codes)
            continue
        spellings = [_bare(label) for label in labels]
        any_alike |= len(set(spellings)) < len(spellings)
        bare_keys.append(_merged(codes, spellings))
    if not any_alike:
        return frozenset()

    codes, levels = table.codes(plan.exposure.level, "level")
    rows = pd.DataFrame(
        {
            "stratum": distinct_rows([codes for codes, _ in keys], len(table))[0],
            "alike": distinct_rows(bare_keys, len(table))[0],
            "level": _merged(codes, [canonical(label) for label in levels]),
        }
    )
    # A spelling that the subset leaves out still takes levels from the one that it keeps.
    wanted = table.groups.codes >= 0
    rows = rows[rows.alike.isin(rows.alike[wanted]) & (codes >= 0)]
    held = rows.groupby("stratum")["level"].transform("nunique")
    held_together = rows.groupby("alike")["level"].transform("nunique")
    split = (held < held_together).groupby(rows.alike).transform("all")
    first_rows = rows[split].drop_duplicates("stratum").index
    return frozenset(
        tuple(labels[codes[row]] if codes[row] >= 0 else None for codes, labels in keys)
        for row in first_rows
    )


def _review(found: Findings, strata: frozenset[tuple[Any, ...]]) -> None:
    if not strata:
        return
    in_order = sorted(strata, key=lambda labels: ([str(_bare(x)) for x in labels], str(labels)))
    named = [labels[0] if len(labels) == 1 else labels for labels in in_order]
    found.notes.append(
        f"The strata {few(named)} differ only in case, spacing or punctuation, and each holds "
        "part of the levels or bands, so the rest counts as unexposed. If they are one stratum, "
        "spell its label one way."
    )


CHECK = Check(_review, _observe)
