"""Reading prevalences, as arrays of strata by levels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._engine.domain_totals import DomainTotals
from .._engine.interfaces import Exposure
from .._engine.plan import Plan
from .._engine.rows import OBSERVED, Rows
from .._errors import PifError, few, refuse
from .._inputs.by_stratum import ByColumn
from .._inputs.labels import as_index
from .._inputs.levels import REFERENCE, ROUNDING, exceeds_one
from .._inputs.table import Table, is_column
from .._methods.amounts import flat_amounts
from .._results.notices import name_rows
from .._risks.base import Risk, dose_responses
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
class PrevalenceRows(Summaries):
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
        return self.names + amount * risk.reads_amount

    def check(self, risk: Risk, change: Change) -> None:
        if self._amounts and not change.moves_levels:
            change.check([None])
        else:
            change.check([risk.levels()])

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

    def amounts(self, rows: Rows) -> dict[str, tuple[Floats, Values, Mask | None]]:
        if not self._amounts:
            return {}
        (mean, variance), (read,) = rows.columns["amount", OBSERVED], rows.columns["dosed"]
        read = read & cast(Mask, rows.used)[:, None]
        return {repr(next(iter(self._amounts.values())).mean): (mean[read], variance[read], None)}

    def drawn(
        self, rows: Rows, count: int, rng: np.random.Generator
    ) -> dict[Hashable, list[Values]]:
        drawn: dict[Hashable, list[Values]] = {}
        if {"n", "se", "root"} & rows.columns.keys():
            drawn["p"] = [draw_shares(rows, count, rng)]
        if ("amount", "se") in rows.columns:
            each = draw_moments(flat_amounts(rows), count, rng)
            drawn["amount", OBSERVED] = [
                x.reshape(len(rows), -1, count).swapaxes(1, 2) for x in each
            ]
        return drawn

    def read(self, plan: Plan, table: Table) -> tuple[Rows, DomainTotals]:
        reader, spec = Reader(plan, table), self.spec
        grid = self._grid(reader)
        shares = _read_shares(reader, spec, grid)
        columns: dict[Hashable, list[Values]] = {name: [x] for name, x in shares.items()}
        n = None if spec.n is None else reader.numbers(spec.n, "n", least=1)
        for name in cov_columns(spec.cov):
            reader.numbers(name, "cov")
        complete: Values = ~reader.absent[grid.rows].any(axis=1)
        for outcome, risk in enumerate(plan.risks):
            columns[outcome, None] = [self._codes(risk, grid, complete, columns["p"][0])]
        if self._amounts:
            columns |= read_amounts(reader, self._amounts, grid, columns)

        usable = reader.usable()
        lookup, first = plan.locate(table, usable), grid.rows[:, 0]
        used: Values = usable[grid.rows].all(axis=1)
        for change in [] if spec.percent or self._amounts else plan.changes:
            change.check_fractions(lookup)
        for name, same in (("n", n), ("weights", reader.weight)):
            if same is not None:
                problem = (
                    f"{name} is that of the whole stratum, so it must be the same for its levels"
                )
                refuse(
                    (same[grid.rows] != same[first, None]) & used[:, None], same[grid.rows], problem
                )
        columns |= {} if n is None else {"n": [n[first]]}
        if spec.ci is not None:
            columns["ci_level"] = [spec.ci_level]
        if spec.cov is not None:
            values, vectors = np.linalg.eigh(level_covariance(reader, spec.cov, grid, used))
            columns["root"] = [vectors * np.sqrt(np.maximum(values, 0))[:, None, :] / _unit(spec)]
        unlisted = (getattr(risk.levels(), "unlisted", REFERENCE) for risk in plan.risks)
        raised = [columns[at, None][0] != code for at, code in enumerate(unlisted)]
        columns |= {"exposed": [np.any(raised, axis=0)], "unit": [_unit(spec)]}
        if self.estimated():
            columns["could occur"] = [self._could_occur(plan, grid, columns)]

        weight = None if reader.weight is None else reader.weight[first]
        rows = Rows(table.groups.codes[first], weight, columns, lookup.take(grid.rows), used)
        return rows, reader.domain_totals(rows, ~used, None if n is None else n[first])

    def _could_occur(self, plan: Plan, grid: Grid, columns: dict[Hashable, list[Values]]) -> Mask:
        """The levels that a population could have, though its sample has nobody there."""
        (p,), (exposed,) = columns["p"], columns["exposed"]
        could_occur = grid.present.copy()
        lists_reference = self.bands | (grid.present & ~exposed).any(axis=1)
        could_occur[:, -1] = (p[:, -1] > 1e-9) | ~lists_reference
        if self._amounts:  # a level with no people need not have an amount
            for outcome, risk in enumerate(plan.risks):
                needs_amount = np.isin(columns[outcome, None][0], list(dose_responses(risk)))
                could_occur &= ~(needs_amount & np.isnan(columns["amount", OBSERVED][0]))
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
            flat = np.where(np.isin(own, list(risk.dose_responses())), own, own + past)
            own[apart] = np.where(codes >= 0, flat, REFERENCE)[apart]
        return own


def _read_shares(reader: Reader, spec: Any, grid: Grid) -> dict[Hashable, Floats]:
    """`p`, its standard error and any targets, as fractions."""

    def read(given: Any, role: str, percent: bool = spec.percent) -> Floats:
        return grid.numbers(given, role, partial(_shares, reader, role=role, percent=percent))

    shares: dict[Hashable, Floats] = {"p": read(spec.p, "p")}
    if spec.se is not None:
        shares["se"] = read(spec.se, "se")
    elif spec.var is not None:
        variance = partial(reader.numbers, role="var, a variance,", least=0)
        shares["se"] = np.sqrt(grid.numbers(spec.var, "var", variance)) / _unit(spec)
    elif spec.ci is not None:
        low, high = (read(end, "ci") for end in spec.ci)
        shares["se"] = interval_se(shares["p"], low, high, spec.ci_level)
    if not spec.percent and (spec.se is not None or spec.var is not None):
        _check_points(reader, spec, grid, shares["p"], shares["se"])
    for at, change in enumerate(reader.plan.changes):
        if change.columns or change.target:
            p, percent = (
                (change.target.p, change.target.percent)
                if change.target
                else (change.columns[0], spec.percent)
            )
            if len(grid.labels) > 1 and grid.wide and not isinstance(p, dict):
                raise PifError(
                    "The target needs a column for each level, as in pp.Prevalence({...})."
                )
            if change.target and change.target.amount not in (None, spec.amount):
                raise PifError(
                    "A target changes the shares only. Give new amounts by pp.scale or the like."
                )
            role = "counterfactual" if spec.amount is None else _SHARE_NOT_DOSE
            shares["target", at] = read(p, role, percent)

    for name, values in shares.items():
        if name != "se" and (over := exceeds_one(values)).any():
            strata = few(name_rows(reader.groups.labels, reader.groups.codes[grid.rows[over, 0]]))
            role = f"Prevalence ({spec.p!r})" if name == "p" else "The counterfactual prevalence"
            raise PifError(
                f"{role} must sum to at most {_unit(spec):g} over a stratum's levels; got "
                f"{few(_unit(spec) * values[over].sum(axis=1))}"
                f"{f' in {strata}' if strata else ''}. List each level once, with no total row."
            )
    shares["p"][:, -1] = np.maximum(1 - shares["p"].sum(axis=1), 0)
    return shares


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
