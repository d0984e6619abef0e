"""Reading a table's prevalences, their standard errors and their targets, as fractions."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._counterfactuals.targets import Column, Target
from .._errors import PifError, few, refuse
from .._inputs.levels import exceeds_one
from .._inputs.table import is_column
from .._results.notices import name_rows
from .._typing import Floats
from .level_grid import Grid
from .summaries import Reader, interval_se, leaves

#: A standard error that implies a smaller sample than this may well be in points.
_FEWEST = 30
_SHARE_NOT_DOSE = "A counterfactual share (not a dose)"


def unit_of(spec: Any) -> float:
    """What the user's prevalences are out of."""
    return 100.0 if spec.percent else 1.0


def read_shares(
    reader: Reader, spec: Any, grid: Grid
) -> tuple[Floats, Floats | None, dict[int | None, Floats]]:
    """`p`, its standard error and, by branch, any targets. Each has shape (strata, levels)."""
    p = _by_level(reader, grid, spec.p, "p", spec.percent)
    se = _standard_errors(reader, spec, grid, p)
    targets = _targets(reader, spec, grid)
    _check_sum(reader, spec, grid, p, f"Prevalence ({spec.p!r})")
    for target in targets.values():
        _check_sum(reader, spec, grid, target, "The counterfactual prevalence")
    # The last level is the share that the table does not list.
    p[:, -1] = np.maximum(1 - p.sum(axis=1), 0)
    return p, se, targets


def _standard_errors(reader: Reader, spec: Any, grid: Grid, p: Floats) -> Floats | None:
    if spec.ci is not None:
        low, high = (_by_level(reader, grid, end, "ci", spec.percent) for end in spec.ci)
        return interval_se(p, low, high, spec.ci_level)
    if spec.se is not None:
        se = _by_level(reader, grid, spec.se, "se", spec.percent)
    elif spec.var is not None:
        read_variance = partial(reader.numbers, role="var, a variance,", least=0)
        se = np.sqrt(grid.numbers(spec.var, "var", read_variance)) / unit_of(spec)
    else:
        return None
    if not spec.percent:
        _check_points(reader, spec, grid, p, se)
    return se


def _targets(reader: Reader, spec: Any, grid: Grid) -> dict[int | None, Floats]:
    targets: dict[int | None, Floats] = {}
    role = "counterfactual" if spec.amount is None else _SHARE_NOT_DOSE
    for branch, change in enumerate(reader.plan.changes):
        if isinstance(change, Column):
            _check_target(spec, grid, change.name, amount=None)
            targets[branch] = _by_level(reader, grid, change.name, role, spec.percent)
        elif isinstance(change, Target):
            target = change.description
            _check_target(spec, grid, target.p, target.amount)
            targets[branch] = _by_level(reader, grid, target.p, role, target.percent)
    return targets


def _by_level(reader: Reader, grid: Grid, argument: Any, role: str, percent: bool) -> Floats:
    return grid.numbers(argument, role, partial(_by_row, reader, role=role, percent=percent))


def _by_row(reader: Reader, argument: Any, role: str, percent: bool) -> Floats:
    """Each row's value of a share, as a fraction."""
    values = reader.numbers(argument, role, "points" if percent else "fraction", least=0)
    whole = 100 if percent else 1
    cure = ""
    if role == _SHARE_NOT_DOSE:
        cure = "To change the doses, use pp.scale, pp.shift, pp.cap or a function."
    elif not percent:
        cure = (
            "For percentages pass percent=True to pp.Prevalence; divide counts by the population."
        )
    is_over = reader.wanted & (values > whole * (1 + 1e-12))
    refuse(is_over, values, f"{role} ({argument!r}) is above {whole}", cure)
    return values / whole


def _check_target(spec: Any, grid: Grid, p: Any, amount: Any) -> None:
    if len(grid.labels) > 1 and grid.wide and not isinstance(p, dict):
        raise PifError("The target needs a column for each level, as in pp.Prevalence({...}).")
    if amount not in (None, spec.amount):
        raise PifError(
            "A target changes the shares only. Give new amounts by pp.scale or the like."
        )


def _check_sum(reader: Reader, spec: Any, grid: Grid, shares: Floats, role: str) -> None:
    is_over = exceeds_one(shares)
    if not is_over.any():
        return
    strata = few(name_rows(reader.groups.labels, reader.groups.codes[grid.rows[is_over, 0]]))
    in_strata = f" in {strata}" if strata else ""
    raise PifError(
        f"{role} must sum to at most {unit_of(spec):g} over a stratum's levels; got "
        f"{few(unit_of(spec) * shares[is_over].sum(axis=1))}{in_strata}. List each level once, "
        "with no total row."
    )


def _check_points(reader: Reader, spec: Any, grid: Grid, p: Floats, se: Floats) -> None:
    """Refuse points beside fractions, as when p is typed "12%" and its error is not."""
    is_large = (p < 1) & (se**2 > p * (1 - p) / _FEWEST)
    if not is_large.any():
        return
    if not all(is_column(leaf, reader.table.names) for leaf in leaves(spec.p)):
        return
    # Read again in points, a number changes only if it has a percent sign.
    in_points = partial(reader.numbers, role="p")
    is_ambiguous = is_large & (grid.numbers(spec.p, "p", in_points) > p)
    if spec.se is not None:
        is_ambiguous &= grid.numbers(spec.se, "se", in_points) == se
    refuse(
        is_ambiguous,
        se,
        "p has percent signs and se has none, so se could be in points or a fraction",
        "To work in percent throughout, pass percent=True to pp.Prevalence.",
    )
