"""Check a call's arguments against each other and the data's names, before reading any rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, check_choice, few
from .._estimators.bounds import Extreme
from .._estimators.model import Model
from .._estimators.rows import Outcome
from .._inputs.by_stratum import ByStratum, Entries, Where, is_labelled, read_argument
from .._inputs.labels import match
from .._inputs.numbers import Percent, as_array, as_level
from .._inputs.table import Table, as_names, check_column, check_name, is_column
from .._results.estimates import COLUMNS, result_attrs
from .._spec.bootstrap import Bootstrap
from .._spec.counterfactuals import Change, Columns, Counterfactual, Function, PerExposure, Recode
from .._spec.designs import Design, Replicates
from .._spec.exposures import Moments, Prevalence, leaves
from .._spec.links import check_link
from .._spec.risks.base import Risk
from .._spec.risks.categorical import Categorical
from .._typing import Floats, Mask
from .models import choose_model
from .request import Request


@dataclass(frozen=True, eq=False)
class Plan:
    request: Request
    model: Model
    method: str
    #: The exposure columns, if rows are people.
    exposures: tuple[Hashable, ...]
    weights: Any
    design: Design | Replicates | None
    conf_level: float
    #: The labels of a group's estimates: dimensions the data lacks, outcome and scenario.
    question_axes: dict[Hashable, pd.Index]
    #: By-stratum tables, each with the names that are not looked up in the data.
    tables: list[tuple[Entries, frozenset[Hashable]]]
    #: Every column that is read.
    columns: list[Hashable]

    @property
    def missing(self) -> str:
        return self.request.missing

    @property
    def risks(self) -> list[Risk]:
        """Each once, though outcomes repeat it along any dimension that the data lacks."""
        return list({each.number: each.risk for each in self.model.outcomes}.values())

    @cached_property
    def questions(self) -> pd.DataFrame:
        """A row for each of a group's estimates."""
        axes = self.question_axes
        if not axes:
            return pd.DataFrame(index=pd.RangeIndex(1))
        places = np.indices([len(labels) for labels in axes.values()]).reshape(len(axes), -1)
        return pd.DataFrame({name: axes[name][at] for name, at in zip(axes, places, strict=True)})

    @property
    def result_types(self) -> dict[str, Any]:
        """The dtype of each result column, or its text."""
        if self.request.support is not None:
            return {"quantity": "paf", "bound_low": float, "bound_high": float}
        quantity = "paf" if self.request.counterfactual is None else "pif"
        n = float if self.request.summaries else np.int64
        return dict(zip(COLUMNS, [quantity, *[float] * 4, n, np.int64, self.method], strict=True))

    @property
    def models(self) -> list[Model]:
        if isinstance(self.model, Extreme):
            return [replace(self.model, greatest=greatest) for greatest in (False, True)]
        return [self.model]

    @cached_property
    def attrs(self) -> dict[str, Any]:
        bounds = self.request.support is not None
        return {} if bounds else result_attrs(self.conf_level, self.request.link)

    def locate(self, table: Table, used: Mask | None) -> Where:
        return Where({each.token: each.locate(table, used, skip) for each, skip in self.tables})


def read_values(table: Table, spec: Any, role: str, percent: Percent = "points") -> Floats:
    """Each row's value of a column, a table by stratum or a constant."""
    if isinstance(spec, ByStratum):
        return spec.values[spec.entries.positions(spec.entries.locate(table, None))]
    if is_column(spec, table.names):
        return table.numbers(spec, role, percent)
    return np.broadcast_to(as_array(spec, role), len(table))


def make_plan(
    request: Request, names: Sequence[Hashable], keys: Sequence[Hashable], broadcast: bool = False
) -> Plan:
    """`names` are the data's columns and `keys` its group keys.

    With `broadcast`, a DataArray's dimension that the data lacks becomes a key of the result.
    """
    check_link(request.link)
    check_choice("missing", request.missing, ("drop", "raise"))
    names, available = list(names), [*names, *keys]
    weights, design = _read_design(request)
    _check_resample(request)
    needed = _design_columns(weights, design, names)

    exposures = _read_exposures(request.exposure, names)
    values = _summary_arguments(request) + [
        (w, "weights") for w in [weights] if isinstance(w, ByStratum)
    ]
    needed += [(spec, role) for spec, role in values if is_column(spec, names)]
    if isinstance(request.exposure, Prevalence):
        needed += [(name, "level") for name in exposures]
        needed += [(name, "within") for name in request.exposure.within or ()]
    elif not request.summaries:
        needed += [(name, "exposure") for name in exposures]
    width = 1 if isinstance(request.exposure, Prevalence) else len(exposures)
    risks = {
        name: _read_risk(risk).bind(exposures, available)
        for name, risk in named(request.rr, "rr").items()
    }
    changes = {
        name: _read_counterfactual(change, width, list(risks.values()))
        for name, change in named(request.counterfactual, "counterfactual").items()
    }
    if request.counterfactual is not None and None in changes.values():
        raise PifError("A scenario is None. For no change use pp.scale(1).")

    tables = [
        (entries, frozenset(risk.axis if isinstance(risk, Categorical) else ()))
        for risk in risks.values()
        for entries in risk.tables()
    ]
    for change in changes.values():
        if isinstance(change, Columns):
            needed += [(name, "counterfactual") for name in change.names]
        elif isinstance(change, Change):
            tables += [(entries, frozenset()) for entries in change.tables()]
    extra = _extra_dimensions(tables, available) if broadcast else {}
    tables = [(entries, skip | (entries.dims & extra.keys())) for entries, skip in tables]
    looked_up = tables + [(v.entries, frozenset()) for v, _ in values if isinstance(v, ByStratum)]
    for entries, skip in looked_up:
        entries.check_names(available, skip)
        needed += [(n, entries.argument) for n in entries.names if n not in skip and n in names]
    for name, role in needed:
        check_column(name, names, role)

    outcomes = [
        Outcome(risk, number, dict(zip(extra, labels, strict=True)))
        for labels in product(*extra.values())
        for number, risk in enumerate(risks.values())
    ]
    model, method = choose_model(request, outcomes, list(changes.values()), width)
    axes = list(extra.items())
    axes += [("outcome", _labels(risks))] if isinstance(request.rr, Mapping) else []
    axes += [("scenario", _labels(changes))] if isinstance(request.counterfactual, Mapping) else []
    return Plan(
        request,
        model,
        method,
        exposures,
        weights,
        design,
        as_level(request.conf_level, "conf_level"),
        dict(axes),
        tables,
        list(dict.fromkeys(name for name, _ in needed)),
    )


def named(value: Any, role: str) -> dict[Hashable, Any]:
    if isinstance(value, Mapping) and not value:
        raise PifError(f"{role} is an empty dict.")
    return dict(value) if isinstance(value, Mapping) else {None: value}


def _labels(by_name: Mapping[Hashable, Any]) -> pd.Index:
    return pd.Index(list(by_name), tupleize_cols=False)


def _read_design(request: Request) -> tuple[Any, Design | Replicates | None]:
    weights, design = request.weights, request.design
    if design is not None:
        if not isinstance(design, Design | Replicates):
            raise PifError(f"design must be a pp.Design or pp.Replicates; got {design!r}.")
        if weights is not None:
            raise PifError("Give weights or design, not both: a design names its own weights.")
        if request.summaries and design != Design(design.weights):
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


def _check_resample(request: Request) -> None:
    if request.resample is None:
        return
    if not isinstance(request.resample, Bootstrap):
        raise PifError(f"resample must be a pp.Bootstrap; got {request.resample!r}.")
    if request.summaries:
        raise PifError(
            "A bootstrap needs the people. For draws from a table, use fit(...).draws(n)."
        )
    if isinstance(request.design, Replicates):
        raise PifError("Replicate weights are resamples already. Drop resample=.")


def _design_columns(
    weights: Any, design: Design | Replicates | None, names: list[Hashable]
) -> list[tuple[Hashable, str]]:
    needed = [] if isinstance(weights, ByStratum) else [(weights, "weights")]
    if isinstance(design, Replicates):
        needed += [(name, "replicates") for name in design.replicates]
    elif design is not None:
        needed += [(design.strata, "strata"), (design.psu, "psu")]
        if is_column(design.fpc, names):
            needed.append((design.fpc, "fpc"))
    return [(name, role) for name, role in needed if name is not None]


def _read_exposures(exposure: Any, names: list[Hashable]) -> tuple[Hashable, ...]:
    if isinstance(exposure, Moments):
        return tuple(exposure._means())
    if isinstance(exposure, Prevalence):
        return () if exposure.level is None else (exposure.level,)
    exposures = tuple(as_names(exposure, names))
    if not exposures:
        raise PifError(f"exposure must name a column; got {exposure!r}.")
    for name in exposures:
        check_column(name, names, "exposure")
    return exposures


def _summary_arguments(request: Request) -> list[tuple[Any, str]]:
    """Everything that may be a column, a constant or a table by stratum, with its role."""
    specs = [request.exposure, *named(request.counterfactual, "counterfactual").values()]
    return [(end, "support") for end in leaves(request.support)] + [
        (leaf, role)
        for spec in specs
        if isinstance(spec, Moments | Prevalence)
        for role, value in spec._arguments().items()
        for leaf in leaves(value)
        if role != "cov" or isinstance(leaf, str)
    ]


def _read_risk(risk: Any) -> Risk:
    if isinstance(risk, Risk):
        return risk
    if isinstance(risk, Number):
        raise PifError(
            f"rr={risk!r} could be a relative risk or its logarithm. Say which, and per how much "
            f"exposure: pp.loglinear({risk!r}, per=...) or pp.loglinear(beta={risk!r}, per=...). "
            "For categories use pp.categorical."
        )
    raise PifError(
        "rr must come from pp.loglinear, pp.linear, pp.categorical, pp.curve or pp.custom, or be "
        f"a dict of these by outcome; got a {type(risk).__name__}."
    )


def _read_counterfactual(change: Any, width: int, risks: list[Risk]) -> Any:
    if isinstance(change, Moments) and len(change._means()) != width:
        raise PifError(f"The target pp.Moments must have a mean for each of {width} exposure(s).")
    if change is None or isinstance(change, Moments | Prevalence):
        return change
    if isinstance(change, list):
        if not any(isinstance(part, Counterfactual) or callable(part) for part in change):
            change = Columns(tuple(change))
        else:
            parts = [_read_counterfactual(part, 1, risks) for part in change]
            if not all(isinstance(part, Change) for part in parts):
                raise PifError("A list of counterfactuals cannot mix columns with other kinds.")
            change = PerExposure(tuple(parts))
    elif callable(change):
        change = Function(change)
    elif isinstance(change, float):
        raise PifError(
            f"counterfactual={change!r} does not say what changes. Use pp.scale({change!r}), "
            "pp.shift or pp.cap, or name a column."
        )
    elif not isinstance(change, Counterfactual):
        check_name(
            change, "A counterfactual that is not a function, or from pp.scale and the like,"
        )
        change = Columns((change,))
    if isinstance(change, Columns | PerExposure):
        given = len(change.names if isinstance(change, Columns) else change.changes)
        if given != width:
            raise PifError(
                f"The counterfactual covers {given} exposure(s), but there are {width}. A list "
                "has one entry for each exposure; for several scenarios pass a dict."
            )
    if isinstance(change, Recode) and not all(isinstance(risk, Categorical) for risk in risks):
        raise PifError("pp.recode moves people between levels, so it needs pp.categorical.")
    return change


def _extra_dimensions(
    tables: list[tuple[Entries, frozenset[Hashable]]], available: list[Hashable]
) -> dict[Hashable, pd.Index]:
    extra: dict[Hashable, pd.Index] = {}
    for entries, skip in tables:
        for name in entries.names:
            if name in entries.dims and name not in skip and name not in available:
                own = entries.level(name)
                labels = extra.setdefault(name, own)
                if len(own) != len(labels) or (match(labels, own, entries.argument) < 0).any():
                    raise PifError(
                        f"The labels along {name!r} do not match: {few(own)} in "
                        f"{entries.argument}, {few(labels)} elsewhere. Align them first."
                    )
    return extra
