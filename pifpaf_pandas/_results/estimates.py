"""Estimates with their labels, and the tidy frame made of them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._inference.joint import JointError
from .._inference.links import Link, link_name
from .._typing import Floats, Values
from .keys import KeyRoles

COLUMNS = ("quantity", "estimate", "std_error", "conf_low", "conf_high", "n", "n_missing", "method")


@dataclass(frozen=True, eq=False)
class Resamples:
    """Draws of every estimate, whose percentiles replace the delta method's limits."""

    #: Shape (rows, draws).
    values: Floats
    #: Where they came from, in the words of a fit's title: "bootstrap", "Monte Carlo" or "draws",
    #: perhaps followed by "of imputations".
    origin: str
    #: By token, the draws of the uncertain inputs behind them, with shape (draws, parameters).
    input_draws: Mapping[str, Floats] = field(default_factory=dict)
    #: If they were pooled from this many labelled draws, column j comes from draw j modulo that.
    n_pooled: int = 1
    #: It seeds what later steps draw, so that a chain of calls is repeatable.
    seed: int = 0

    @property
    def n_draws(self) -> int:
        return int(self.values.shape[1])


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """The contents of a `Fit`: an estimate for each stratum, outcome and scenario, with errors.

    Every array has an entry for each row of `keys`.
    """

    # Which rows there are.
    keys: pd.DataFrame
    roles: KeyRoles = field(default_factory=KeyRoles)
    #: The coordinates of the Dataset that they came from.
    coords: Mapping[Hashable, Any] = field(default_factory=dict)

    # What was estimated, and how.
    quantity: str
    #: The kind of `quantity`, which decides how rows add up. A difference keeps that of its sides.
    measure: Literal["fraction", "cases", "rate", "ratio"] = "fraction"
    #: For rates, the number of people that they are per.
    per: float | None = None
    #: What contrasts were taken against, in words.
    reference: str = ""
    method: str
    link: str | Link
    conf_level: float

    # The numbers.
    estimate: Floats
    #: The delta method's, even if there are resamples.
    std_error: Floats
    dof: Floats
    #: For people these are integers. For summaries they are floats, and NaN where none was given.
    n: Any
    n_missing: Any
    error: JointError
    resamples: Resamples | None = None
    #: For cases, the counts that they are a fraction of; for rates, the rate of those counts.
    counts: Floats | None = None

    @property
    def strata(self) -> list[Hashable]:
        """The keys that a total sums over."""
        return [name for name in self.keys.columns if name not in self.roles.apart]

    @property
    def seed(self) -> int:
        return 0 if self.resamples is None else self.resamples.seed

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes of the tidy frame or Dataset."""
        attrs = result_attrs(self.conf_level, self.link)
        n_left_out = [
            int(sample.left_out.sum())
            for sample, _ in self.error.samples.values()
            if sample.left_out is not None
        ]
        if n_left_out:
            attrs["n_left_out"] = max(n_left_out)
        if self.per is not None and self.measure == "rate":
            attrs["per"] = self.per
        if self.reference:
            attrs["reference"] = self.reference
        return attrs

    def fraction_and_counts(self) -> tuple[Floats, Values]:
        """The number that the link applies to, and what it was multiplied by, or else 1."""
        if self.counts is None:
            return self.estimate, 1.0
        counts = np.where(self.counts > 0, self.counts, 1)
        return self.estimate / counts, counts


def result_attrs(conf_level: float, link: str | Link) -> dict[str, Any]:
    return {"conf_level": conf_level, "link": link_name(link)}


def tidy(keys: pd.DataFrame, columns: Mapping[str, Any], attrs: Mapping[str, Any]) -> pd.DataFrame:
    """Keys, then columns, as a new plain frame. A column of text may be given as one string."""
    names = [*distinct_names(keys.columns, columns), *columns]
    arrays = [key for _, key in keys.items()]
    for values in columns.values():
        arrays.append(_repeated(values, len(keys)) if isinstance(values, str) else values)
    # The names are set afterwards, or pandas would make a MultiIndex of any tuples.
    frame = pd.DataFrame(dict(enumerate(arrays)), index=pd.RangeIndex(len(keys)), copy=True)
    frame.columns = pd.Index(names, tupleize_cols=False)
    frame.attrs.update(attrs.items())
    return frame


def _repeated(text: str, count: int) -> Any:
    # Taking from one string is far quicker than inferring the dtype of many.
    return pd.Series([text]).array.take(np.zeros(count, dtype=np.intp))


def distinct_names(names: Iterable[Hashable], taken: Iterable[Hashable]) -> list[Hashable]:
    """Add the suffix _key to names that are already taken."""
    names = list(names)
    distinct = []
    used = set(taken)
    for name in names:
        original = name
        while name in used or (name != original and name in names):
            name = f"{name}_key"
        used.add(name)
        distinct.append(name)
    return distinct
