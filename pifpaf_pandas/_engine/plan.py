"""Check a call's arguments against each other and the data's names, before reading any rows."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.reading import as_change, unlisted
from .._counterfactuals.scenario import share_arguments, split_scenarios
from .._errors import PifError, check_choice, few
from .._inference.designs import Design, Replicates
from .._inference.links import check_link
from .._inputs.by_stratum import DRAWS, ByStratum, is_labelled, read_argument, stratum_indexes_of
from .._inputs.labels import match
from .._inputs.numbers import as_level
from .._inputs.table import check_column, check_name
from .._risks.base import Risk, as_risk
from .._typing import Floats
from .bound_call import BoundCall, IndexInUse, Options
from .check import Check
from .estimator import Estimator
from .exposure import Exposure
from .resampling import Resampling


@dataclass(frozen=True)
class Call(Options):
    """Everything that the user asked for."""

    exposure: Exposure
    #: A risk and a counterfactual, or a dict of them by outcome and by scenario.
    rr: Any
    counterfactual: Any
    #: Makes the estimator for an exposure, its risks and its changes.
    method: Callable[[Exposure, list[Risk], list[Change]], Estimator]
    checks: Sequence[Check] = ()
    _: KW_ONLY
    resample: Resampling | None = None

    @property
    def row_by_row(self) -> bool:
        """Whether, without a grouping, each row is a stratum."""
        is_pooled = self.weights is not None or self.design is not None
        return not (self.exposure.sampled or is_pooled) and self.exposure.level is None


@dataclass(frozen=True, eq=False)
class Plan(BoundCall):
    """A bound call with its exposure, resampling and checks: all that is needed to run it."""

    call: Call

    @property
    def exposure(self) -> Exposure:
        return self.call.exposure

    @cached_property
    def axes(self) -> dict[Hashable, pd.Index]:
        change_axis = "risk" if self.call.shares else "scenario"
        axes = dict(self.extra)
        for name, given in [("outcome", self.call.rr), (change_axis, self.call.counterfactual)]:
            if isinstance(given, Mapping):
                axes[name] = pd.Index(list(given), tupleize_cols=False)
        return axes

    @property
    def joint(self) -> bool:
        resample = self.call.resample
        return self.call.joint or (resample is not None and resample._needs_covariance(self))

    @property
    def is_resampled(self) -> bool:
        return self.call.resample is not None

    @property
    def resamples_rows(self) -> bool:
        return self.call.resample is not None and self.call.resample._resamples_rows

    def for_draws(self, count: int, drawn: Mapping[str, Floats], seed: Any) -> Self:
        return replace(
            self,
            call=replace(self.call, resample=None, joint=False),
            extra={**self.extra, DRAWS: pd.RangeIndex(count)},
            drawn=drawn,
            seed=seed,
        )


def make_plan(call: Call, names: list[Hashable], keys: Sequence[Hashable]) -> Plan:
    """`names` are the data's columns and `keys` its group keys."""
    check_link(call.link)
    check_choice("missing", call.missing, ("drop", "raise"))
    call = replace(call, exposure=call.exposure.bind(names))
    available = [*names, *keys]
    weights, design = _read_design(call)
    changes, scenarios = split_scenarios(_read_changes(call))
    inputs = _row_inputs(call, weights, design, changes, names)
    risks = _bind_risks(call, changes, available)
    changes = [unlisted(change) for change in changes]

    tables: list[IndexInUse] = [table for risk in risks for table in risk.lookups()]
    tables += [(index, frozenset()) for change in changes for index in change.tables()]
    tables += [(index, frozenset()) for index in stratum_indexes_of(share_arguments(scenarios))]
    extra = _extra_dimensions(tables, available)
    tables = [(index, skipped | (index.dims & extra.keys())) for index, skipped in tables]
    columns = _columns_to_read(inputs, tables, names, available)

    plan = Plan(
        call=call,
        risks=risks,
        changes=changes,
        estimator=replace(call.method(call.exposure, risks, changes), mixes=scenarios),
        weights=weights,
        design=design,
        conf_level=as_level(call.conf_level, "conf_level"),
        extra=extra,
        tables=tables,
        columns=columns,
    )
    if call.resample is not None:
        call.resample._check(plan)
    return plan


def named(value: Any, role: str) -> dict[Hashable, Any]:
    """A dict as it is, and anything else as a dict whose one key is None."""
    if not isinstance(value, Mapping):
        return {None: value}
    if not value:
        raise PifError(f"{role} is an empty dict.")
    return dict(value)


def _read_design(call: Call) -> tuple[Any, Design | Replicates | None]:
    """The weights and the design, from whichever of the two was given."""
    weights = call.weights
    design = call.design
    if design is not None:
        if not isinstance(design, Design | Replicates):
            raise PifError(f"design must be a pp.Design or pp.Replicates; got {design!r}.")
        if weights is not None:
            raise PifError("Give weights or design, not both: a design names its own weights.")
        if not call.exposure.sampled and design != Design(design.weights):
            raise PifError(
                "A survey design needs the people themselves. For a table, give its errors as "
                "n= or se=, and population sizes as weights=."
            )
        return design.weights, design
    if weights is None:
        return None, None
    has_unnamed_index = isinstance(weights, pd.Series) and None in weights.index.names
    if is_labelled(weights) and not has_unnamed_index:
        return read_argument(weights, "weights", missing_ok=True), Design()
    check_name(weights, "weights")
    return weights, Design(weights)


def _read_changes(call: Call) -> list[Change]:
    if call.counterfactual is None:
        return []
    return [as_change(given) for given in named(call.counterfactual, "counterfactual").values()]


def _row_inputs(
    call: Call,
    weights: Any,
    design: Design | Replicates | None,
    changes: list[Change],
    names: list[Hashable],
) -> list[Any]:
    """The columns and by-stratum tables that give each row its numbers. The columns must exist."""
    of_design: list[tuple[Any, str]] = [(weights, "weights")]
    if design is not None:
        of_design += design._columns(names)
    needed = [(name, role) for name, role in of_design if name is not None]
    needed += call.exposure.needs(changes, names)
    if call.subset:
        needed += [(name, "subset") for name in call.subset.columns(names)]
    for name, role in needed:
        if not isinstance(name, ByStratum):
            check_column(name, names, role)
    return [name for name, _ in needed]


def _bind_risks(call: Call, changes: list[Change], available: list[Hashable]) -> list[Risk]:
    """The risks, bound to the exposures and checked against every change."""
    exposure = call.exposure
    risks = [as_risk(given) for given in named(call.rr, "rr").values()]
    meaning = "outcomes. For one risk of each, use pp.product({...})"
    with _dict_by_exposure(call.rr, exposure, meaning):
        risks = [risk.bind(exposure.names_for(risk), available) for risk in risks]
    with _dict_by_exposure(call.counterfactual, exposure, "scenarios. To change each, pass a list"):
        for risk, change in product(risks, changes):
            exposure.check(risk, change)
    return risks


@contextmanager
def _dict_by_exposure(given: Any, exposure: Exposure, meaning: str) -> Iterator[None]:
    """Explain an error that comes of taking a dict's keys for exposures."""
    try:
        yield
    except PifError as error:
        if (
            isinstance(given, Mapping)
            and len(exposure.names) > 1
            and all(key in exposure.names for key in given)
        ):
            raise PifError(f"{error} A dict's keys are not exposures but {meaning}.") from None
        raise


def _extra_dimensions(
    tables: list[IndexInUse], available: list[Hashable]
) -> dict[Hashable, pd.Index]:
    """The labels of the tables' dimensions that the data lacks. All tables must agree on them."""
    extra: dict[Hashable, pd.Index] = {}
    for index, skipped in tables:
        for name in index.names:
            if name not in index.dims or name in skipped or name in available:
                continue
            labels = index.level(name)
            expected = extra.setdefault(name, labels)
            if len(labels) != len(expected) or (match(expected, labels, index.argument) < 0).any():
                raise PifError(
                    f"The labels along {name!r} do not match: {few(labels)} in "
                    f"{index.argument}, {few(expected)} elsewhere. Align them first."
                )
    return extra


def _columns_to_read(
    inputs: list[Any], tables: list[IndexInUse], names: list[Hashable], available: list[Hashable]
) -> list[Hashable]:
    """The columns among the inputs, and those by which any table is looked up."""
    columns = [name for name in inputs if not isinstance(name, ByStratum)]
    of_inputs: list[IndexInUse] = [(index, frozenset()) for index in stratum_indexes_of(inputs)]
    for index, skipped in tables + of_inputs:
        index.check_names(available, skipped)
        columns += [name for name in index.names if name not in skipped and name in names]
    return list(dict.fromkeys(columns))
