"""Estimates with their labels, and the tidy frame made of them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from .._inference.intervals import limits, quantile
from .._inference.joint import JointError
from .._inference.links import Link, link_name
from .._lazy import special
from .._typing import Floats, Values
from .notices import Notices

COLUMNS = (
    *("quantity", "estimate", "std_error", "conf_low", "conf_high"),
    *("n", "n_missing", "method"),
)

_FEW_STRATA = 4
HALF_COUNTS = (
    "The limits lie to one side of their own estimate, because each level of each stratum gains "
    "half a person in the draws, and over many these add up. For a total or a pooled stratum, "
    "leave out resample=. For one stratum, merge sparse levels that have a like risk."
)
_AT_A_PEAK = (
    "the fraction peaks, or dips, at the central value of a pp.Uncertain, as it does with a tmrel "
    "at the nadir of a curve, so that nearly all draws move it one way. The limits then hold: "
    "report the draws' median beside them."
)


@dataclass(frozen=True, eq=False)
class Estimates:
    """One row for each stratum, outcome and scenario."""

    keys: pd.DataFrame
    quantity: str
    method: str
    link: str | Link
    conf_level: float
    estimate: Floats
    std_error: Floats
    dof: Floats
    #: Whole numbers for people; for summaries floats, NaN where no n was given.
    n: Any
    n_missing: Any
    error: JointError
    #: Draws, shape (rows, draws). They replace the delta method's interval.
    resamples: Floats | None = None
    #: Where they came from, in words; and by token, the draws of the uncertain inputs.
    resampled: str = ""
    drawn: Mapping[str, Floats] = field(default_factory=dict)
    #: If they were pooled from this many draws, column j comes from draw j modulo that.
    pooled: int = 1
    #: If the estimates are cases, the counts that they are a fraction of.
    counts: Floats | None = None
    #: The part of the standard error that comes from the counts.
    counts_se: Values = 0.0
    #: Keys that are not strata, and so are never summed over: outcome, scenario and the like.
    kept: tuple[Hashable, ...] = ()
    #: Those of them whose rows have the same cases: scenarios and risk factors.
    same_cases: tuple[Hashable, ...] = ()
    #: The keys along which one factor of a joint fraction was repeated, because it lacked them.
    repeated_along: tuple[Hashable, ...] = ()
    #: The key whose rows are shares, and so add up to their joint fraction.
    shares_by: Hashable = None
    #: The keys that a table of counts was labelled by.
    counted_by: tuple[Hashable, ...] | None = None
    measure: Literal["fraction", "cases", "ratio"] = "fraction"
    #: The keys along which differences were taken.
    contrasted: tuple[Hashable, ...] = ()
    #: What they were compared with, in words.
    reference: str = ""
    #: Seeds what a resampled fit draws later, so that a chain of calls is repeatable.
    seed: int = 0
    #: The coordinates of the Dataset that it came from.
    coords: Mapping[Hashable, Any] = field(default_factory=dict)

    @property
    def strata(self) -> list[Hashable]:
        return [name for name in self.keys.columns if name not in self.kept]

    @property
    def attrs(self) -> dict[str, Any]:
        attrs = result_attrs(self.conf_level, self.link)
        left_out = [each.left_out for each, _ in self.error.samples.values()]
        if counts := [int(each.sum()) for each in left_out if each is not None]:
            attrs["n_left_out"] = max(counts)
        return attrs | ({"reference": self.reference} if self.reference else {})

    @property
    def fraction(self) -> tuple[Floats, Values]:
        """The number that the link applies to, and what it was multiplied by."""
        if self.counts is None:
            return self.estimate, 1.0
        scale = np.where(self.counts > 0, self.counts, 1)
        return self.estimate / scale, scale

    def _limits(self) -> tuple[Floats, Floats]:
        if self.counts is None or self.link == "identity":
            return limits(self.link, self.conf_level, self.estimate, self.std_error, self.dof)
        (fraction, scale), variance = self.fraction, self.std_error**2
        own = np.maximum(variance - self.counts_se**2, 0)
        with np.errstate(all="ignore"):
            dof = np.where(own > 0, self.dof * (own / variance) ** 2, np.inf)
        low, high = limits(self.link, self.conf_level, fraction, np.sqrt(own) / scale, dof)
        # Each side joins the fraction's own side and the counts', in quadrature.
        wider = quantile(self.conf_level, np.array([np.inf])) * self.counts_se
        below, above = (np.hypot(end * scale - self.estimate, wider) for end in (low, high))
        return self.estimate - below, self.estimate + above

    def _percentiles(self, resamples: Floats) -> Floats:
        """The SD of the draws and their limits, a band of rows at a time."""
        found = np.full((3, len(resamples)), np.nan)
        known = np.flatnonzero(~np.isnan(self.std_error) & ((~np.isnan(resamples)).sum(axis=1) > 1))
        # Normal draws of a sampling error need further tails to reach Student's t.
        dof = np.full(len(resamples), np.inf) if self.resampled == "bootstrap" else self.dof
        tail = special.ndtr(
            -quantile(self.conf_level, np.nan_to_num(dof, nan=np.inf, posinf=np.inf))
        )
        for rows in np.array_split(known, 1 + resamples.size // (1 << 20)):
            draws = np.sort(resamples[rows])  # NaN goes last, and infinite draws keep their places
            last = (~np.isnan(draws)).sum(axis=1, keepdims=True) - 1
            place, share = np.divmod(np.column_stack([tail[rows], 1 - tail[rows]]) * last, 1)
            below = np.take_along_axis(draws, place.astype(int), 1)
            above = np.take_along_axis(draws, np.minimum(place + 1, last).astype(int), 1)
            with np.errstate(invalid="ignore"):
                between = below + share * (above - below)
                sd = np.nanstd(draws - self.estimate[rows, None], axis=1, ddof=1)
            found[1:, rows] = np.where(np.isinf(below) | (share == 0), below, between).T
            found[0, rows] = np.where(np.isinf(draws).any(axis=1), np.inf, sd)
        # With nobody exposed every draw has somebody, so Jeffreys' interval is taken down to 0
        # (Brown, Cai and DasGupta 2001, section 3.1.3).
        is_zero = self.estimate == 0
        found[1, is_zero] = np.minimum(found[1, is_zero], 0)
        found[2, is_zero] = np.maximum(found[2, is_zero], 0)
        return found

    def _note_lopsided(self, notices: Notices, sd: Floats, low: Floats, high: Floats) -> None:
        """Warn where resampled limits lie to one side of their estimate, and say why."""
        with np.errstate(invalid="ignore"):
            rounding = 1e-3 * (high - low) + 1e-9 * np.abs(self.estimate) + 1e-12
            is_outside = np.maximum(low - self.estimate, self.estimate - high) > rounding
        is_counted = np.zeros(len(sd), bool)
        if self.resampled.startswith("Monte Carlo"):
            strata = np.where(np.isnan(self.n), 0, self.error.pooled_strata())
            # One stratum's half counts are no likely cause beside an uncertain input.
            is_counted = strata > bool(self.drawn)
            if is_counted.any():
                # Half an SD between the median and the estimate costs three points of coverage.
                shift = np.abs(np.median(cast(Floats, self.resamples), axis=1) - self.estimate)
                allowed = np.minimum(sd / 2, np.maximum(np.abs(self.estimate) / 10, sd / 5))
                # Over a few strata, a shift that large is Jeffreys' allowance for the rarest.
                allowed = np.where(strata > _FEW_STRATA, allowed, sd / 2)
                is_shifted = (shift > allowed + rounding) & (self.estimate != 0) & (strata > 1)
                message = HALF_COUNTS + (f" Or else {_AT_A_PEAK}" if self.drawn else "")
                notices.add(message, is_counted & (is_shifted | is_outside), self.keys)
        cause = _AT_A_PEAK if self.drawn else "the fraction is far from linear in its errors."
        message = f"The limits exclude their own estimate, because {cause}"
        notices.add(message, is_outside & ~is_counted, self.keys)

    def columns(self, notices: Notices) -> dict[str, Any]:
        """The result's own columns; text is given once, not for each row."""
        if self.resamples is None:
            std_error = self.std_error
            low, high = self._limits()
            notices.add(
                f"The estimate is outside the range of the {link_name(self.link)} link, so its "
                "limits are NaN. Use link='identity'.",
                np.isnan(low) & ~np.isnan(std_error),
                self.keys,
            )
        else:
            std_error, low, high = self._percentiles(self.resamples)
            self._note_lopsided(notices, std_error, low, high)
        values = (self.quantity, self.estimate, std_error, low, high)
        return dict(zip(COLUMNS, (*values, self.n, self.n_missing, self.method), strict=True))


def result_attrs(conf_level: float, link: str | Link) -> dict[str, Any]:
    return {"conf_level": conf_level, "link": link_name(link)}


def tidy(keys: pd.DataFrame, columns: Mapping[str, Any], attrs: Mapping[str, Any]) -> pd.DataFrame:
    """Keys, then columns, as a new plain frame."""
    names = distinct_names(keys.columns, columns)
    data: dict[Hashable, Any] = {name: keys.iloc[:, at] for at, name in enumerate(names)}
    for name, values in columns.items():
        data[name] = _repeated(values, len(keys)) if isinstance(values, str) else values
    frame = pd.DataFrame(dict(enumerate(data.values())), index=pd.RangeIndex(len(keys)), copy=True)
    frame.columns = pd.Index(list(data), tupleize_cols=False)
    frame.attrs.update(attrs.items())
    return frame


def _repeated(text: str, count: int) -> Any:
    # Taking from one string is far quicker than inferring the dtype of many.
    return pd.Series([text]).array.take(np.zeros(count, dtype=np.intp))


def distinct_names(names: Iterable[Hashable], taken: Iterable[Hashable]) -> list[Hashable]:
    """Add the suffix _key to names that are already taken."""
    names, distinct = list(names), []
    used = set(taken)
    for name in names:
        original = name
        while name in used or (name != original and name in names):
            name = f"{name}_key"
        used.add(name)
        distinct.append(name)
    return distinct
