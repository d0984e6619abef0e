"""Reading prevalences, as arrays of strata by levels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change, PrevalenceChange
from .._counterfactuals.effects import moves_levels
from .._counterfactuals.targets import Column, Target
from .._engine.domain_totals import DomainTotals
from .._engine.interfaces import Exposure
from .._engine.plan import Plan
from .._engine.rows import RowsOf
from .._errors import PifError, few, refuse
from .._inputs.by_stratum import ByColumn
from .._inputs.labels import as_index
from .._inputs.levels import REFERENCE, ROUNDING, exceeds_one
from .._inputs.table import Table, is_column
from .._methods.columns import PrevalenceColumns, PrevalenceRows
from .._results.notices import name_rows
from .._risks.base import Risk
from .._risks.composite import curves_by_code, reads_amount
from .._typing import Codes, Floats, Mask, Values
from .amounts import read_amounts
from .draws import draw_moments, draw_shares
from .level_grid import Grid, cov_columns, level_covariance
from .moments import Moments
from .summaries import Reader, Summaries, given, interval_se, leaves

#: A standard error that implies a smaller sample than this may well be in points.
_FEWEST = 30
_SHARE_NOT_DOSE = "A counterfactual share (not a dose)"


@dataclass(frozen=True, eq=False)
class PrevalenceTable(Summaries):
    @property
    def gives(self) -> str:  # type: ignore[override]
        spread = any(each.sd is not None or each.var is not None for each in self._amounts.values())
        return "amounts" if spread else "bands" if self._amounts else "shares"

    @property
    def title(self) -> str:  # type: ignore[override]
        return "pp.Prevalence" + (" with a spread of amounts" if self.gives == "amounts" else "")

    @property
    def bands(self) -> bool:  # type: ignore[override]
        spec = self.spec
        return spec.level is None and not isinstance(spec.p, dict) and isinstance(spec.amount, str)

    @property
    def level(self) -> Hashable:  # type: ignore[override]
        return self.spec.amount if self.bands else self.spec.level

    @property
    def names(self) -> tuple[Any, ...]:  # type: ignore[override]
        if isinstance(self.spec.p, dict):
            return ("level",)
        return () if self.spec.level is None else (self.spec.level,)

    @property
    def _amounts(self) -> dict[Any, Moments]:
        """By level; under None if one serves them all."""
        amount = self.spec.amount
        each = amount if isinstance(amount, dict) else {} if amount is None else {None: amount}
        return {level: x if isinstance(x, Moments) else Moments(x) for level, x in each.items()}

    def names_for(self, risk: Risk) -> tuple[Any, ...]:
        amount = tuple(each.mean for each in self._amounts.values())[:1]
        if risk.levels() is None:
            if not amount:
                raise PifError(
                    "pp.Prevalence needs its relative risks from pp.categorical. For bands of a "
                    "dose, give each one's as amount=."
                )
            return amount
        return self.names + amount * reads_amount(risk)

    def check(self, risk: Risk, change: Change) -> None:
        only = change.part(0)
        if self._amounts and not moves_levels(only):
            change.check([None])
            return
        change.check([risk.levels()])
        if not (moves_levels(only) or isinstance(only, PrevalenceChange | Column | Target)):
            raise PifError(
                f"{only!r} changes amounts, but the table has only prevalences. Give each level's "
                "amount as amount=."
            )

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        levels = [] if self.spec.level is None else [(self.spec.level, "level")]
        return (
            super().needs(changes, names) + levels + [(n, "within") for n in self.spec.within or ()]
        )

    def estimated(self) -> list[Any]:
        shares = list(leaves(self.spec.p)) if given(self.spec).keys() - {"p", "amount"} else []
        return shares + [x for each in self._amounts.values() for x in each._rows().estimated()]

    def pooled_by(self, column: Hashable) -> Exposure:
        return self if self.spec.within else replace(self.spec, within=[column])._rows()

    def amounts(self, rows: PrevalenceRows) -> dict[str, tuple[Floats, Values, Mask | None]]:
        if not self._amounts:
            return {}
        mean, variance = rows.columns.amount_moments
        read = cast(Mask, rows.columns.has_amount) & cast(Mask, rows.used)[:, None]
        return {repr(next(iter(self._amounts.values())).mean): (mean[read], variance[read], None)}

    def drawn(self, rows: PrevalenceRows, count: int, rng: np.random.Generator) -> dict[str, Any]:
        drawn: dict[str, Any] = {}
        if rows.columns.shares_have_error:
            drawn["p"] = draw_shares(rows.columns, count, rng)
        if rows.columns.amount_se is not None:
            moments = draw_moments(rows.columns.amounts_as_rows(), count, rng)
            drawn["amount_moments"] = [
                moment.reshape(len(rows), -1, count).swapaxes(1, 2) for moment in moments
            ]
        return drawn

    def read(self, plan: Plan, table: Table) -> tuple[PrevalenceRows, DomainTotals]:
        spec = self.spec
        reader = Reader(plan, table)
        grid = self._grid(reader)
        p, se, targets = _read_shares(reader, spec, grid)
        n = None if spec.n is None else reader.numbers(spec.n, "n", least=1)
        for name in cov_columns(spec.cov):  # A row that lacks one of these counts as missing.
            reader.numbers(name, "cov")
        complete: Values = ~reader.absent[grid.rows].any(axis=1)
        codes = [self._codes(risk, grid, complete, p) for risk in plan.risks]
        first_rows = grid.rows[:, 0]
        columns = PrevalenceColumns(
            p=p,
            codes=codes,
            is_exposed=_is_exposed(plan.risks, codes),
            unit=_unit(spec),
            targets=targets,
            n=None if n is None else n[first_rows],
            se=se,
            ci_level=None if spec.ci is None else spec.ci_level,
        )
        if self._amounts:
            columns = read_amounts(reader, self._amounts, grid, columns)

        usable = reader.usable()
        lookup = plan.locate(table, usable)
        used: Values = usable[grid.rows].all(axis=1)
        if not (spec.percent or self._amounts):
            for change in plan.changes:
                if isinstance(change, PrevalenceChange):
                    change.check_fractions(lookup)
        _check_same_for_levels("n", n, grid, used)
        _check_same_for_levels("weights", reader.weight, grid, used)
        if spec.cov is not None:
            values, vectors = np.linalg.eigh(level_covariance(reader, spec.cov, grid, used))
            root = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
            columns = replace(columns, covariance_root=root / _unit(spec))
        if self.estimated():
            columns = replace(columns, could_occur=self._could_occur(plan, grid, columns))

        weight = None if reader.weight is None else reader.weight[first_rows]
        rows = RowsOf(table.groups.codes[first_rows], weight, columns, lookup.take(grid.rows), used)
        return rows, reader.domain_totals(rows, ~used, columns.n)

    def _could_occur(self, plan: Plan, grid: Grid, columns: PrevalenceColumns) -> Mask:
        """The levels that a population could have, though its sample has nobody there."""
        could_occur = grid.present.copy()
        lists_reference = self.bands | (grid.present & ~columns.is_exposed).any(axis=1)
        could_occur[:, -1] = (columns.p[:, -1] > 1e-9) | ~lists_reference
        if self._amounts:  # A level with no people need not have an amount.
            mean, _ = columns.amount_moments
            for risk, codes in zip(plan.risks, columns.codes, strict=True):
                needs_amount = np.isin(codes, list(curves_by_code(risk)))
                could_occur &= ~(needs_amount & np.isnan(mean))
        return could_occur

    def _grid(self, reader: Reader) -> Grid:
        spec, plan = self.spec, reader.plan
        if self.level is None:
            return Grid.of_columns(reader, as_index(spec.p if isinstance(spec.p, dict) else [True]))
        context = []
        if (
            reader.weight is not None and spec.within is None
        ):  # by-stratum arguments tell strata apart
            reader.numbers(spec.p, "p")
            for each, skip in plan.tables:
                if self.level not in each.names and not isinstance(each, ByColumn):
                    context.append(each.locate(reader.table, reader.wanted & ~reader.absent, skip))
        return Grid.of_rows(reader, spec, [key for key in context if np.ndim(key)])

    def _codes(self, risk: Risk, grid: Grid, complete: Mask, p: Floats) -> Codes:
        """The risk's own codes for the levels. With no levels to tell apart, the exposed are 0."""
        codes, levels = np.where(complete[:, None], grid.level, -1), risk.levels()
        if levels is None or not self.names:
            return np.minimum(codes, 0)
        levels.check(grid.labels[np.unique(codes[codes >= 0])], "level")
        own = np.append(levels.codes(grid.labels), levels.unlisted)[codes]
        if levels.floating and levels.reference is None:
            # Beside an unlisted remainder, a listed level of 1.00 is an estimate, not the
            # reference.
            listed = ((own == levels.unlisted) & (codes >= 0)).any(axis=1)
            apart = listed & (p[:, -1] > ROUNDING * (codes >= 0).sum(axis=1))
            past = len(cast(pd.Index, levels.listed))
            flat = np.where(np.isin(own, list(curves_by_code(risk))), own, own + past)
            own[apart] = np.where(codes >= 0, flat, REFERENCE)[apart]
        return own


def _is_exposed(risks: Sequence[Risk], codes: Sequence[Codes]) -> Mask:
    """The levels that some risk does not count as its reference."""
    is_exposed = np.zeros(codes[0].shape, bool)
    for risk, its_codes in zip(risks, codes, strict=True):
        levels = risk.levels()
        is_exposed |= its_codes != (REFERENCE if levels is None else levels.unlisted)
    return is_exposed


def _check_same_for_levels(name: str, values: Floats | None, grid: Grid, used: Mask) -> None:
    if values is None:
        return
    by_level = values[grid.rows]
    problem = f"{name} is that of the whole stratum, so it must be the same for its levels"
    refuse((by_level != by_level[:, :1]) & used[:, None], by_level, problem)


def _read_shares(
    reader: Reader, spec: Any, grid: Grid
) -> tuple[Floats, Floats | None, dict[int | None, Floats]]:
    """`p`, its standard error and, by scenario, any targets. All are fractions."""

    def read(given: Any, role: str, percent: bool = spec.percent) -> Floats:
        return grid.numbers(given, role, partial(_shares, reader, role=role, percent=percent))

    p = read(spec.p, "p")
    se = None
    if spec.se is not None:
        se = read(spec.se, "se")
    elif spec.var is not None:
        variance = partial(reader.numbers, role="var, a variance,", least=0)
        se = np.sqrt(grid.numbers(spec.var, "var", variance)) / _unit(spec)
    elif spec.ci is not None:
        low, high = (read(end, "ci") for end in spec.ci)
        se = interval_se(p, low, high, spec.ci_level)
    if se is not None and spec.ci is None and not spec.percent:
        _check_points(reader, spec, grid, p, se)

    targets: dict[int | None, Floats] = {}
    role = "counterfactual" if spec.amount is None else _SHARE_NOT_DOSE
    for scenario, change in enumerate(reader.plan.changes):
        if isinstance(change, Column):
            _check_target(spec, grid, change.name, amount=None)
            targets[scenario] = read(change.name, role)
        elif isinstance(change, Target):
            target = change.description
            _check_target(spec, grid, target.p, target.amount)
            targets[scenario] = read(target.p, role, target.percent)

    _check_sum(reader, spec, grid, p, f"Prevalence ({spec.p!r})")
    for target in targets.values():
        _check_sum(reader, spec, grid, target, "The counterfactual prevalence")
    p[:, -1] = np.maximum(1 - p.sum(axis=1), 0)
    return p, se, targets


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
        f"{role} must sum to at most {_unit(spec):g} over a stratum's levels; got "
        f"{few(_unit(spec) * shares[is_over].sum(axis=1))}{in_strata}. List each level once, with "
        "no total row."
    )


def _check_points(reader: Reader, spec: Any, grid: Grid, p: Floats, se: Floats) -> None:
    """Refuse points beside fractions, as when p is typed "12%" and its error is not."""
    large = (p < 1) & (se**2 > p * (1 - p) / _FEWEST)
    if large.any() and all(is_column(each, reader.table.names) for each in leaves(spec.p)):
        in_points = partial(reader.numbers, role="p")  # only now worth reading again
        marked = grid.numbers(spec.p, "p", in_points) > p
        bare = spec.se is None or grid.numbers(spec.se, "se", in_points) == se
        refuse(
            large & marked & bare,
            se,
            "p has percent signs and se has none, so se could be in points or a fraction",
            "To work in percent throughout, pass percent=True to pp.Prevalence.",
        )


def _unit(spec: Any) -> float:
    return 100.0 if spec.percent else 1.0


def _shares(reader: Reader, spec: Any, role: str, percent: bool) -> Floats:
    values = reader.numbers(spec, role, "points" if percent else "fraction", least=0)
    most = 100 if percent else 1
    cure = ""
    if role == _SHARE_NOT_DOSE:
        cure = "To change the doses, use pp.scale, pp.shift, pp.cap or a function."
    elif not percent:
        cure = (
            "For percentages pass percent=True to pp.Prevalence; divide counts by the population."
        )
    refuse(
        reader.wanted & (values > most * (1 + 1e-12)),
        values,
        f"{role} ({spec!r}) is above {most}",
        cure,
    )
    return values / most
