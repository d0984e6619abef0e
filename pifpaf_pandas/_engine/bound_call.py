"""What every stage may know of a call, once it is bound to the data's names."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.scenario import share_arguments
from .._inference.designs import Design, Replicates
from .._inference.links import Link
from .._inference.parameters import Parameters
from .._inputs.by_stratum import DRAWS, Argument, StratumLookup, sources_of
from .._inputs.labels import match
from .._inputs.stratum_index import StratumIndex
from .._inputs.subset import Subset
from .._inputs.table import Table
from .._results.estimates import COLUMNS, distinct_names
from .._risks.base import Risk
from .._typing import Codes, Floats, Mask
from .estimator import Estimator
from .row_kind import RowKind

#: A by-stratum table's index, with those of its names that are not looked up in the data.
IndexInUse: TypeAlias = tuple[StratumIndex, frozenset[Hashable]]


@dataclass(frozen=True)
class Options:
    """The options of a call, as the user gave them."""

    _: KW_ONLY
    weights: Any = None
    design: Design | Replicates | None = None
    link: str | Link = "log-complement"
    conf_level: float = 0.95
    missing: str = "drop"
    subset: Subset | None = None
    #: Whether it is for a Fit.
    joint: bool = False
    #: Whether the counterfactuals only stand for risk factors, whose shares of the PAF are wanted.
    shares: bool = False


@dataclass(frozen=True, eq=False)
class BoundCall(ABC):
    """A call that is bound to the data's names, as exposures, resampling and checks see it.

    It holds none of those three, so that each can be written in terms of it. `Plan` adds them.
    """

    call: Options
    risks: list[Risk]
    #: The plain changes that the scenarios are made of.
    changes: list[Change]
    estimator: Estimator
    weights: Any
    design: Design | Replicates | None
    conf_level: float
    #: The labels of the dimensions that the data lacks. Their product is the variants.
    extra: dict[Hashable, pd.Index]
    tables: list[IndexInUse]
    #: Every column that is read.
    columns: list[Hashable]
    #: In a pass that only draws: each set of parameters, of shape (draws, parameters).
    drawn: Mapping[str, Floats] | None = None
    #: In such a pass, the seed from which a table's own errors are drawn.
    seed: Any = None

    @property
    @abstractmethod
    def exposure(self) -> RowKind:
        """The kind of row."""

    @property
    @abstractmethod
    def axes(self) -> dict[Hashable, pd.Index]:
        """The labels of a domain's estimates: the variants, then the outcomes and scenarios."""

    @property
    @abstractmethod
    def joint(self) -> bool:
        """Whether to keep the covariances between estimates."""

    @property
    @abstractmethod
    def is_resampled(self) -> bool:
        """Whether the intervals come from draws, and not from the delta method."""

    @property
    @abstractmethod
    def resamples_rows(self) -> bool:
        """Whether those draws are of the rows themselves."""

    @abstractmethod
    def for_draws(self, count: int, drawn: Mapping[str, Floats], seed: Any) -> Self:
        """The plan of a pass over the data in which each of `count` draws is a variant."""

    @property
    def default_interval(self) -> bool:
        return self.call.link == "log-complement" and not self.is_resampled

    @property
    def parameters(self) -> list[Parameters]:
        """Those of the risks, and then of the uncertain inputs."""
        of_risks = [parameters for risk in self.risks for parameters in risk.parameter_sets()]
        return list(dict.fromkeys(of_risks + sources_of(self.arguments)))

    @property
    def arguments(self) -> list[Argument]:
        of_risks = [argument for risk in self.risks for argument in risk.arguments()]
        of_changes = [argument for change in self.changes for argument in change.arguments()]
        return of_risks + of_changes + share_arguments(self.estimator.mixes)

    @property
    def quantity(self) -> str:
        return "pif" if self.changes and not self.call.shares else "paf"

    @property
    def variants(self) -> int:
        return math.prod(map(len, self.extra.values()))

    @cached_property
    def questions(self) -> pd.DataFrame:
        """A row of labels for each of a domain's estimates."""
        places = _product(self.axes)
        columns = {name: labels[places[name]] for name, labels in self.axes.items()}
        return pd.DataFrame(columns, pd.RangeIndex(math.prod(map(len, self.axes.values()))))

    @cached_property
    def lookup(self) -> StratumLookup:
        """What is the same for every row: how far each variant shifts its place in each table."""
        places = _product(self.extra)
        # A table is listed once for each outcome and scenario that uses it, but shifts only once.
        indexes = {index.token: index for index, _ in self.tables}
        shifts: dict[str, Codes] = {}
        for token, index in indexes.items():
            for name in index.dims & self.extra.keys():
                positions = match(self.extra[name], index.level(name), index.argument)
                shift = positions[places[name]] * index.stride(name)
                shifts[token] = shifts.get(token, 0) + shift
        if DRAWS in places:
            shifts[DRAWS] = places[DRAWS]
        return StratumLookup(shifts=shifts, drawn=self.drawn or {})

    def locate(self, table: Table, used: Mask | None) -> StratumLookup:
        """Each row's place in every by-stratum table."""
        keys = {index.token: index.locate(table, used, skipped) for index, skipped in self.tables}
        return replace(self.lookup, keys=keys)

    def keys_of(self, labels: pd.DataFrame) -> pd.DataFrame:
        """Every domain's labels, repeated for each of its estimates."""
        names = distinct_names(labels.columns, [*self.axes, *COLUMNS])
        keys = labels.set_axis(pd.Index(names, tupleize_cols=False), axis=1)
        if not self.axes:
            return keys
        domain, question = np.indices((len(labels), len(self.questions))).reshape(2, -1)
        frames = [keys.take(domain), self.questions.take(question)]
        return pd.concat([frame.reset_index(drop=True) for frame in frames], axis=1)


def _product(axes: Mapping[Hashable, pd.Index]) -> dict[Hashable, Codes]:
    """For each combination of the labels, its place along each axis."""
    places = np.indices([len(labels) for labels in axes.values()])
    return {name: place.ravel() for name, place in zip(axes, places, strict=True)}
