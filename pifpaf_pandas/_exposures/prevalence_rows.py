"""Reading prevalences, as arrays of strata by levels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change, PrevalenceChange
from .._counterfactuals.effects import moves_levels
from .._counterfactuals.targets import Column, Target
from .._engine.bound_call import BoundCall
from .._engine.domain_totals import DomainTotals
from .._engine.exposure import Exposure
from .._engine.rows import RowsOf
from .._errors import PifError, refuse
from .._inference.covariance import principal_axes
from .._inputs.by_stratum import ByColumn
from .._inputs.labels import as_index
from .._inputs.levels import REFERENCE, ROUNDING, Levels
from .._inputs.table import Table
from .._methods.columns import PrevalenceColumns, PrevalenceRows
from .._risks.base import Risk
from .._risks.composite import curves_by_code, reads_amount
from .._typing import Codes, Floats, Mask, Values
from .amounts import levels_with_curves, read_amounts
from .draws import draw_moments, draw_shares
from .level_grid import Grid, cov_columns, level_covariance
from .moments import Moments
from .prevalence_shares import read_shares, unit_of
from .summaries import Reader, Summaries, given, leaves


@dataclass(frozen=True, eq=False)
class PrevalenceTable(Summaries):
    """A table of prevalences, whose `spec` is a `Prevalence`. It is read as a row to a stratum."""

    @property
    def gives(self) -> str:
        spread = any(each.sd is not None or each.var is not None for each in self._amounts.values())
        return "amounts" if spread else "bands" if self._amounts else "shares"

    @property
    def title(self) -> str:
        return "pp.Prevalence" + (" with a spread of amounts" if self.gives == "amounts" else "")

    @property
    def bands(self) -> bool:
        spec = self.spec
        return spec.level is None and not isinstance(spec.p, dict) and isinstance(spec.amount, str)

    @property
    def level(self) -> Hashable:
        return self.spec.amount if self.bands else self.spec.level

    @property
    def names(self) -> tuple[Any, ...]:
        if isinstance(self.spec.p, dict):
            return ("level",)
        return () if self.spec.level is None else (self.spec.level,)

    @property
    def _amounts(self) -> dict[Any, Moments]:
        """The amounts by level; under None if one serves all the levels."""
        amount = self.spec.amount
        if amount is None:
            return {}
        by_level = amount if isinstance(amount, dict) else {None: amount}
        return {level: _as_moments(dose) for level, dose in by_level.items()}

    def names_for(self, risk: Risk) -> tuple[Any, ...]:
        # The first level's amount lends its name to all of them.
        amount = tuple(moments.mean for moments in self._amounts.values())[:1]
        if risk.levels() is None:
            if not amount:
                raise PifError(
                    "pp.Prevalence needs its relative risks from pp.categorical. For bands of a "
                    "dose, give each one's as amount=."
                )
            return amount
        if reads_amount(risk):
            return self.names + amount
        return self.names

    def check(self, risk: Risk, change: Change) -> None:
        its_change = change.part(0)
        if self._amounts and not moves_levels(its_change):
            change.check([None])
            return
        change.check([risk.levels()])
        if not (
            moves_levels(its_change) or isinstance(its_change, PrevalenceChange | Column | Target)
        ):
            raise PifError(
                f"{its_change!r} changes amounts, but the table has only prevalences. Give "
                "each level's amount as amount=."
            )

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        needed = super().needs(changes, names)
        if self.spec.level is not None:
            needed.append((self.spec.level, "level"))
        return needed + [(name, "within") for name in self.spec.within or ()]

    def estimated(self) -> list[Any]:
        estimated: list[Any] = []
        error_arguments = given(self.spec).keys() - {"p", "amount"}
        if error_arguments:
            estimated += leaves(self.spec.p)
        for moments in self._amounts.values():
            estimated += moments._rows().estimated()
        return estimated

    def pooled_by(self, column: Hashable) -> Exposure:
        if self.spec.within:
            return self
        return replace(self.spec, within=[column])._rows()

    def amounts(self, rows: PrevalenceRows) -> dict[str, tuple[Floats, Values, Mask | None]]:
        if not self._amounts:
            return {}
        name = next(iter(self._amounts.values())).mean
        mean, variance = rows.columns.amount_moments
        in_use = cast(Mask, rows.columns.has_amount) & cast(Mask, rows.used)[:, None]
        return {repr(name): (mean[in_use], variance[in_use], None)}

    def drawn(self, rows: PrevalenceRows, count: int, rng: np.random.Generator) -> dict[str, Any]:
        drawn: dict[str, Any] = {}
        if rows.columns.shares_have_error:
            drawn["p"] = draw_shares(rows.columns, count, rng)
        if rows.columns.amount_se is not None:
            moments = draw_moments(rows.columns.amounts_as_rows(), count, rng)
            # From (strata * levels, draws) to (strata, draws, levels), as the shares are.
            drawn["amount_moments"] = [
                moment.reshape(len(rows), -1, count).swapaxes(1, 2) for moment in moments
            ]
        return drawn

    def read(self, plan: BoundCall, table: Table) -> tuple[PrevalenceRows, DomainTotals]:
        spec = self.spec
        reader = Reader(plan, table)
        grid = self._grid(reader)
        p, se, targets = read_shares(reader, spec, grid)
        n = None if spec.n is None else reader.numbers(spec.n, "n", least=1)
        for name in cov_columns(spec.cov):  # A row that lacks one of these counts as missing.
            reader.numbers(name, "cov")
        complete: Values = ~reader.incomplete[grid.rows].any(axis=1)
        codes = [self._codes(risk, grid, complete, p) for risk in plan.risks]
        first_rows = grid.rows[:, 0]
        columns = PrevalenceColumns(
            p=p,
            codes=codes,
            is_exposed=_is_exposed(plan.risks, codes),
            unit=unit_of(spec),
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
            axes, sd = principal_axes(level_covariance(reader, spec.cov, grid, used))
            columns = replace(columns, covariance_root=axes * sd[:, None, :] / unit_of(spec))
        if self.estimated():
            columns = replace(columns, could_occur=self._could_occur(plan, grid, columns))

        weight = None if reader.weight is None else reader.weight[first_rows]
        rows = RowsOf(table.groups.codes[first_rows], weight, columns, lookup.take(grid.rows), used)
        return rows, reader.domain_totals(rows, ~used, columns.n)

    def _grid(self, reader: Reader) -> Grid:
        spec = self.spec
        if self.level is not None:
            return Grid.of_rows(reader, spec, self._argument_keys(reader))
        # A single prevalence is that of one level: the exposed.
        labels = spec.p if isinstance(spec.p, dict) else [True]
        return Grid.of_columns(reader, as_index(labels))

    def _argument_keys(self, reader: Reader) -> list[Codes]:
        """Each row's entry in the by-stratum arguments, where these tell pooled strata apart."""
        if reader.weight is None or self.spec.within is not None:
            return []
        reader.numbers(self.spec.p, "p")  # A row with no prevalence needs no entry.
        complete = reader.wanted & ~reader.incomplete
        keys = [
            stratum_index.locate(reader.table, complete, skip)
            for stratum_index, skip in reader.plan.tables
            if self.level not in stratum_index.names and not isinstance(stratum_index, ByColumn)
        ]
        return [key for key in keys if np.ndim(key)]

    def _codes(self, risk: Risk, grid: Grid, complete: Mask, p: Floats) -> Codes:
        """The risk's code for each level, of shape (strata, levels).

        Gaps, and all the levels of a stratum that is not `complete`, count as unlisted.
        """
        level = np.where(complete[:, None], grid.level, -1)
        is_listed = level >= 0
        levels = risk.levels()
        if levels is None or not self.names:
            # There are no levels to tell apart, so all the exposed have the code 0.
            return np.where(is_listed, 0, REFERENCE)
        levels.check(grid.labels[np.unique(level[is_listed])], "level")
        codes = np.append(levels.codes(grid.labels), levels.unlisted)[level]
        if levels.floating and levels.reference is None:
            _refer_to_remainder(codes, risk, levels, is_listed, remainder=p[:, -1])
        return codes

    def _could_occur(self, plan: BoundCall, grid: Grid, columns: PrevalenceColumns) -> Mask:
        """The levels that a population could have, though its sample has nobody there."""
        could_occur = grid.present.copy()
        lists_reference = self.bands | (grid.present & ~columns.is_exposed).any(axis=1)
        has_remainder = columns.p[:, -1] > 1e-9
        could_occur[:, -1] = has_remainder | ~lists_reference
        if self._amounts:
            # A level with no people need not have an amount, but then nobody can be drawn there.
            mean, _ = columns.amount_moments
            could_occur &= ~(levels_with_curves(plan.risks, columns.codes) & np.isnan(mean))
        return could_occur


def _as_moments(amount: Any) -> Moments:
    """A plain column or number is a dose that all of a level's people have."""
    return amount if isinstance(amount, Moments) else Moments(amount)


def _refer_to_remainder(
    codes: Codes, risk: Risk, levels: Levels, is_listed: Mask, remainder: Floats
) -> None:
    """Recode, in place, the strata whose reference is the share that they do not list.

    A relative risk of 1.00 with an interval is taken for a floating reference, which divides the
    other levels' risks. But if a stratum lists that level and still has a remainder, the remainder
    is the reference, and the 1.00 is an estimate like the others.
    """
    lists_floating_level = ((codes == levels.unlisted) & is_listed).any(axis=1)
    has_remainder = remainder > ROUNDING * is_listed.sum(axis=1)
    strata = lists_floating_level & has_remainder
    # After the risk's own codes comes a second set, for the same risks undivided.
    undivided = codes + len(cast(pd.Index, levels.listed))
    has_curve = np.isin(codes, list(curves_by_code(risk)))
    recoded = np.where(has_curve, codes, undivided)
    codes[strata] = np.where(is_listed, recoded, REFERENCE)[strata]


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
