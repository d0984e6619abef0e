"""Rows that are published means and spreads, as arrays; and what all summaries share."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._checks.profile import Profile
from .._checks.repeats import Uses, repeated_message
from .._errors import PifError, few, refuse
from .._estimators.distribution import OBSERVED, triangle
from .._estimators.empirical import EXPOSURE
from .._estimators.rows import Cells, Rows, Slots
from .._estimators.tally import Sampled
from .._inputs.by_stratum import ByStratum, Where, take
from .._inputs.numbers import Percent
from .._inputs.table import Table, is_column
from .._spec.exposures import Moments, Several, leaves
from .._spec.risks.parameters import check_covariance
from .._typing import Codes, Floats, Mask, Values
from .groups import Groups
from .plan import Plan, read_values
from .survey import check_weights


class Summaries:
    """Reads a table's summary columns, and keeps track of the rows with a missing value."""

    def __init__(self, plan: Plan, table: Table, groups: Groups) -> None:
        self.plan, self.table, self.groups = plan, table, groups
        self.wanted: Mask = groups.codes >= 0
        self.absent: Mask = np.zeros(len(table), bool)
        self.weight = None
        if plan.weights is not None:
            self.weight = self.numbers(plan.weights, "weights")
            check_weights(np.nan_to_num(self.weight), "weights", table.frame.index)
            self.wanted &= self.weight != 0
        self.evidence: dict[Hashable, Any] = {}
        if plan.weights is not None or plan.request.joint:
            for at, spec in enumerate(plan.request.estimated):
                if not is_column(spec, table.names):
                    self.evidence["uses", at] = Uses(repeated_message(spec), self._uses(spec))

    def _uses(self, spec: Any) -> Any:
        """Equal where one entry of a constant or a table serves rows whose errors combine."""
        entry = spec.entries.locate(self.table, None) if isinstance(spec, ByStratum) else 0
        rows = np.flatnonzero(self.wanted)
        uses = pd.DataFrame(index=range(len(rows)))
        if not self.plan.request.joint:
            uses = self.groups.labels.take(self.groups.codes[rows])
        uses = uses.set_axis(range(uses.shape[1]), axis=1).assign(entry=take(entry, rows))
        return pd.util.hash_pandas_object(uses, index=False).to_numpy()

    def numbers(
        self, spec: Any, role: str, percent: Percent = "points", least: float = -np.inf
    ) -> Floats:
        values = read_values(self.table, spec, role, percent)
        name = f"{role} ({spec!r})"
        refuse(self.wanted & np.isinf(values), values, f"{name} must be finite")
        problem = "cannot be negative" if least == 0 else f"must be at least {least:g}"
        refuse(self.wanted & (values < least), values, f"{name} {problem}")
        self.absent |= np.isnan(values)
        return values

    def usable(self) -> Mask:
        lost = self.wanted & self.absent
        if self.plan.missing == "raise" and lost.any():
            raise PifError(
                f"A summary value is missing in rows {few(self.table.frame.index[lost])}. "
                "Fill it in, or use missing='drop' for NaN in those strata."
            )
        return self.wanted & ~self.absent

    def sampled(self, rows: Rows, lost: Mask, n: Floats | None) -> Sampled:
        """`rows` are strata whose slot is their group; those `lost` have a missing value."""
        count, group = len(self.groups), rows.slot
        every: Codes = np.arange(count)
        people = np.full(count, np.nan)
        if n is not None and rows.used is not None:
            people = np.bincount(group[rows.used], n[rows.used], count).astype(float)
        n_missing = np.bincount(group[lost], minlength=count).astype(float)
        slots = Slots(every, np.zeros_like(every))
        return Sampled(
            rows, slots, Cells(every, count, Where()), n_missing, n=people, evidence=self.evidence
        )


def read_moments(plan: Plan, table: Table, groups: Groups) -> Sampled:
    reader, spec = Summaries(plan, table, groups), plan.request.exposure
    columns: dict[Hashable, list[Values]] = {OBSERVED: _moments(reader, spec)}
    if spec.n is not None:
        least = 1 if spec.sd is None and spec.var is None else 2
        columns["n"] = [reader.numbers(next(leaves(spec.n)), "n", least=least)]
    if spec.se is not None:
        columns["se"] = [reader.numbers(se, "se", least=0) for se in leaves(spec.se)]
    for at, change in enumerate(plan.model.counterfactuals):
        if isinstance(change, Moments):
            columns[EXPOSURE, None, at] = _moments(reader, change)
    if plan.request.support is not None:
        columns["support"] = [read_values(table, end, "support") for end in plan.request.support]
        reader.absent |= np.isnan(columns["support"]).any(axis=0)
    used = reader.usable()
    rows = Rows(groups.codes, reader.weight, columns, plan.locate(table, used), used)
    moments, width = columns[OBSERVED], len(plan.exposures)
    variances = [v for (a, b), v in zip(triangle(width), moments[width:], strict=True) if a == b]
    # Rows with no spread say nothing of how near to zero people are.
    for at, (mean, variance) in enumerate(zip(moments, variances, strict=False)):
        reader.evidence["profile", at] = Profile.of(mean, variance, used & (variance > 0))
    return reader.sampled(rows, reader.wanted & ~used, columns.get("n", [None])[0])


def _moments(reader: Summaries, spec: Moments) -> list[Floats]:
    """The means, then the upper triangle of their covariance."""
    means = [reader.numbers(mean, "mean") for mean in spec._means()]
    pairs, zero = triangle(len(means)), np.broadcast_to(0.0, len(reader.table))
    if isinstance(spec.var, Several) and isinstance(spec.var[0], Several):
        matrix = np.array([[reader.numbers(value, "var") for value in row] for row in spec.var])
        check_covariance(np.moveaxis(matrix[..., reader.wanted & ~reader.absent], -1, 0), "var")
        return means + [matrix[a, b] for a, b in pairs]
    variances = [reader.numbers(value, "var, a variance,", least=0) for value in leaves(spec.var)]
    variances += [reader.numbers(value, "sd", least=0) ** 2 for value in leaves(spec.sd)]
    return means + [variances[a] if variances and a == b else zero for a, b in pairs]
