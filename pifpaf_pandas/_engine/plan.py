"""Check a call's arguments against each other and the data's names, before reading any rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.reading import as_change, unlisted
from .._errors import PifError, check_choice, few
from .._inference.designs import Design, Replicates
from .._inference.links import Link, check_link
from .._inference.parameters import Parameters
from .._inference.sparse import added
from .._inputs.by_stratum import (
    DRAWS,
    Argument,
    ByStratum,
    StratumLookup,
    is_labelled,
    read_argument,
    sources_of,
    stratum_indexes_of,
)
from .._inputs.labels import match
from .._inputs.numbers import as_level
from .._inputs.stratum_index import StratumIndex
from .._inputs.subset import Subset
from .._inputs.table import Table, check_column, check_name
from .._results.estimates import COLUMNS, distinct_names
from .._risks.base import Risk, as_risk
from .._typing import Codes, Floats, Mask
from .interfaces import Check, Estimator, Exposure, Resampling


@dataclass(frozen=True)
class Call:
    """What the user asked for."""

    exposure: Exposure
    #: A risk and a counterfactual, or a dict of them by outcome and by scenario.
    rr: Any
    counterfactual: Any
    #: Makes the estimator for an exposure, its risks and its changes.
    method: Callable[[Exposure, list[Risk], list[Change]], Estimator]
    checks: Sequence[Check] = ()
    weights: Any = None
    design: Design | Replicates | None = None
    link: str | Link = "log-complement"
    conf_level: float = 0.95
    resample: Resampling | None = None
    missing: str = "drop"
    subset: Subset | None = None
    #: Whether it is for a Fit.
    joint: bool = False
    #: Whether the counterfactuals only stand for risk factors, whose shares of the PAF are wanted.
    shares: bool = False

    @property
    def default_interval(self) -> bool:
        return self.link == "log-complement" and self.resample is None

    @property
    def row_by_row(self) -> bool:
        """Whether, without a grouping, each row is a stratum."""
        pooled = self.weights is not None or self.design is not None
        return not (self.exposure.sampled or pooled) and self.exposure.level is None


@dataclass(frozen=True, eq=False)
class Plan:
    """A call, bound to the data's names."""

    call: Call
    risks: list[Risk]
    changes: list[Change]
    estimator: Estimator
    weights: Any
    design: Design | Replicates | None
    conf_level: float
    #: The labels of the dimensions that the data lacks. Their product is the variants.
    extra: dict[Hashable, pd.Index]
    #: By-stratum tables, each with the names that are not looked up in the data.
    tables: list[tuple[StratumIndex, frozenset[Hashable]]]
    #: Every column that is read.
    columns: list[Hashable]
    #: In a pass that only draws: each set of parameters, with a row for each draw.
    drawn: Mapping[str, Floats] | None = None
    #: ... and the seed from which a table's own errors are drawn.
    seed: Any = None

    @property
    def exposure(self) -> Exposure:
        return self.call.exposure

    @property
    def parameters(self) -> list[Parameters]:
        """Those of the risks, and then of the uncertain inputs."""
        own = [each for risk in self.risks for each in risk.parameter_sets()]
        return list(dict.fromkeys(own + sources_of(self.arguments)))

    @property
    def arguments(self) -> list[Argument]:
        return [x for risk in self.risks for x in risk.arguments()] + [
            x for change in self.changes for x in change.arguments()
        ]

    @property
    def joint(self) -> bool:
        """Whether to keep the covariances between estimates."""
        resample = self.call.resample
        return self.call.joint or (resample is not None and resample._needs_covariance(self))

    @property
    def quantity(self) -> str:
        return "pif" if self.changes and not self.call.shares else "paf"

    @property
    def variants(self) -> int:
        return math.prod(map(len, self.extra.values()))

    @cached_property
    def axes(self) -> dict[Hashable, pd.Index]:
        """The labels of a group's estimates."""
        given = {
            "outcome": self.call.rr,
            "risk" if self.call.shares else "scenario": self.call.counterfactual,
        }
        named = {key: each for key, each in given.items() if isinstance(each, Mapping)}
        return self.extra | {k: pd.Index(list(v), tupleize_cols=False) for k, v in named.items()}

    @cached_property
    def questions(self) -> pd.DataFrame:
        """A row for each of a group's estimates."""
        places = _product(self.axes)
        columns = {name: labels[places[name]] for name, labels in self.axes.items()}
        return pd.DataFrame(columns, pd.RangeIndex(math.prod(map(len, self.axes.values()))))

    @cached_property
    def lookup(self) -> StratumLookup:
        """What holds for any row."""
        places = _product(self.extra)
        shifts: dict[str, Codes] = {}
        # A table is listed once for each outcome and scenario that uses it, but shifts only once.
        for stratum_index in {
            stratum_index.token: stratum_index for stratum_index, _ in self.tables
        }.values():
            for name in stratum_index.dims & self.extra.keys():
                found = match(self.extra[name], stratum_index.level(name), stratum_index.argument)
                shifts = added(
                    shifts, {stratum_index.token: found[places[name]] * stratum_index.stride(name)}
                )
        shifts |= {DRAWS: places[DRAWS]} if DRAWS in places else {}
        return StratumLookup(shifts=shifts, drawn=self.drawn or {})

    def locate(self, table: Table, used: Mask | None) -> StratumLookup:
        keys = {each.token: each.locate(table, used, skip) for each, skip in self.tables}
        return replace(self.lookup, keys=keys)

    def keys_of(self, labels: pd.DataFrame) -> pd.DataFrame:
        """Every group's labels, repeated for each of its estimates."""
        names = distinct_names(labels.columns, [*self.axes, *COLUMNS])
        keys = labels.set_axis(pd.Index(names, tupleize_cols=False), axis=1)
        if not self.axes:
            return keys
        group, question = np.indices((len(labels), len(self.questions))).reshape(2, -1)
        parts = [keys.take(group), self.questions.take(question)]
        return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def make_plan(call: Call, names: list[Hashable], keys: Sequence[Hashable]) -> Plan:
    """`names` are the data's columns and `keys` its group keys."""
    check_link(call.link)
    check_choice("missing", call.missing, ("drop", "raise"))
    call = replace(call, exposure=call.exposure.bind(names))
    exposure, available, (weights, design) = call.exposure, [*names, *keys], _read_design(call)
    changes = []
    if call.counterfactual is not None:
        changes = [
            as_change(each) for each in named(call.counterfactual, "counterfactual").values()
        ]
    needed = [(weights, "weights"), *(design._columns(names) if design else [])]
    needed = [each for each in needed if each[0] is not None] + exposure.needs(changes, names)
    needed += [(name, "subset") for name in call.subset.columns(names)] if call.subset else []
    for name, role in needed:
        if not isinstance(name, ByStratum):
            check_column(name, names, role)

    risks = [as_risk(each) for each in named(call.rr, "rr").values()]
    with _dict_by_exposure(
        call.rr, exposure, "outcomes. For one risk of each, use pp.product({...})"
    ):
        risks = [risk.bind(exposure.names_for(risk), available) for risk in risks]
    with _dict_by_exposure(call.counterfactual, exposure, "scenarios. To change each, pass a list"):
        for risk, change in product(risks, changes):
            exposure.check(risk, change)
    changes = [unlisted(change) for change in changes]
    tables: list[Any] = [each for risk in risks for each in risk.lookups()]
    tables += [
        (stratum_index, frozenset()) for change in changes for stratum_index in change.tables()
    ]
    extra = _extra_dimensions(tables, available)
    tables = [
        (stratum_index, skip | (stratum_index.dims & extra.keys()))
        for stratum_index, skip in tables
    ]

    columns = [name for name, _ in needed if not isinstance(name, ByStratum)]
    for stratum_index, skip in tables + [
        (each, frozenset()) for each in stratum_indexes_of(n for n, _ in needed)
    ]:
        stratum_index.check_names(available, skip)
        columns += [name for name in stratum_index.names if name not in skip and name in names]

    estimator, level = (
        call.method(exposure, risks, changes),
        as_level(call.conf_level, "conf_level"),
    )
    columns = list(dict.fromkeys(columns))
    plan = Plan(call, risks, changes, estimator, weights, design, level, extra, tables, columns)
    if call.resample is not None:
        call.resample._check(plan)
    return plan


@contextmanager
def _dict_by_exposure(given: Any, exposure: Exposure, meaning: str) -> Iterator[None]:
    """Explain an error that comes of taking a dict's keys for exposures."""
    try:
        yield
    except PifError as error:
        if (
            isinstance(given, Mapping)
            and len(exposure.names) > 1
            and all(k in exposure.names for k in given)
        ):
            raise PifError(f"{error} A dict's keys are not exposures but {meaning}.") from None
        raise


def _product(axes: Mapping[Hashable, pd.Index]) -> dict[Hashable, Codes]:
    """For each combination of the labels, its place along each axis."""
    places = np.indices([len(labels) for labels in axes.values()])
    return {name: place.ravel() for name, place in zip(axes, places, strict=True)}


def named(value: Any, role: str) -> dict[Hashable, Any]:
    if isinstance(value, Mapping) and not value:
        raise PifError(f"{role} is an empty dict.")
    return dict(value) if isinstance(value, Mapping) else {None: value}


def _read_design(call: Call) -> tuple[Any, Design | Replicates | None]:
    weights, design = call.weights, call.design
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
    if is_labelled(weights) and (
        not isinstance(weights, pd.Series) or None not in weights.index.names
    ):
        return read_argument(weights, "weights", missing_ok=True), Design()
    check_name(weights, "weights")
    return weights, Design(weights)


def _extra_dimensions(
    tables: list[tuple[StratumIndex, frozenset[Hashable]]], available: list[Hashable]
) -> dict[Hashable, pd.Index]:
    extra: dict[Hashable, pd.Index] = {}
    for stratum_index, skip in tables:
        for name in stratum_index.names:
            if name in stratum_index.dims and name not in skip and name not in available:
                own = stratum_index.level(name)
                labels = extra.setdefault(name, own)
                if (
                    len(own) != len(labels)
                    or (match(labels, own, stratum_index.argument) < 0).any()
                ):
                    raise PifError(
                        f"The labels along {name!r} do not match: {few(own)} in "
                        f"{stratum_index.argument}, {few(labels)} elsewhere. Align them first."
                    )
    return extra
