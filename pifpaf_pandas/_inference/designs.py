"""How the people were sampled."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, check_choice, few, refuse
from .._inputs.labels import match
from .._inputs.numbers import as_array, as_number
from .._inputs.table import Table, check_name, is_column
from .._printing import fields_as_call
from .._threads import in_lanes
from .._typing import Floats, Mask, Numbers

LonelyPsu = Literal["adjust", "certainty", "average", "raise"]
ReplicateKind = Literal["brr", "fay", "jk1", "jk2", "jkn", "sdr", "bootstrap"]
#: Outside this range, the sum of the squared weights could overflow or vanish.
WEIGHT_RANGE = (1e-100, 1e100)

_OUTSIDE_SAMPLE = "Give rows outside the sample a weight of 0."
_NO_GAPS = "Give rows outside the sample a weight of 0 in every replicate too."
_CODE_OR_CALIBRATION = (
    "If they are codes for rows outside the sample, set them to 0. If calibration made them "
    "negative, calibrate again with a lower bound of 0."
)


@dataclass(frozen=True)
class Design:
    """A survey design, for variance by Taylor linearisation as in R's ``survey``.

    Groups are domains: the whole design stays, including PSUs with no member of a group.
    So group the whole survey or pass `subset`, and do not filter it first.

    Parameters
    ----------
    weights
        The column of sampling weights.
    strata
        The column of design strata.
    psu
        The column of primary sampling units, whose labels nest within strata. Without it
        each row is a PSU.
    fpc
        A column or a number: the PSUs in the stratum's population or, if no value is
        above 1, the share of them that was sampled.
    lonely_psu
        For a stratum with one PSU: ``"adjust"`` measures it from the overall mean,
        ``"certainty"`` gives it no variance, ``"average"`` gives it the other strata's
        average, and ``"raise"`` stops. Left out, it adjusts and warns.

    Notes
    -----
    ``lonely_psu="average"`` averages over the group's other strata, and in a bootstrap over all
    other strata.

    Examples
    --------
    >>> design = pp.Design("weight", strata="stratum", psu="psu")
    >>> by_state = survey.groupby("state").pif.paf("ssb_ml", rr, design=design)
    """

    weights: Hashable = None
    _: KW_ONLY
    strata: Hashable = None
    psu: Hashable = None
    fpc: Hashable = None
    lonely_psu: LonelyPsu | None = None

    def __post_init__(self) -> None:
        for role in ("weights", "strata", "psu", "fpc"):
            check_name(getattr(self, role), role)
        if self.lonely_psu is not None:
            check_choice("lonely_psu", self.lonely_psu, get_args(LonelyPsu))

    def __repr__(self) -> str:
        return fields_as_call(self)

    def _columns(self, names: list[Hashable]) -> list[tuple[Hashable, str]]:
        """The columns that it needs besides the weights, each with its argument's name."""
        fpc = self.fpc if is_column(self.fpc, names) else None
        return [(self.strata, "strata"), (self.psu, "psu"), (fpc, "fpc")]


@dataclass(frozen=True)
class Replicates:
    """A survey with replicate weights.

    variance = scale * sum(rscales * (replicate estimate - full estimate) ** 2).

    Parameters
    ----------
    weights
        The column of full-sample weights.
    replicates
        The R columns of replicate weights: whole weights, not multipliers.
    kind
        Sets `scale`: ``"brr"`` 1/R; ``"fay"`` 1/(R (1 - rho)^2); ``"jk1"`` (R - 1)/R;
        ``"jk2"`` (the paired jackknife) and ``"jkn"`` 1; ``"sdr"`` 4/R; ``"bootstrap"`` 1/(R - 1).
    scale
        Replaces the scale of `kind`.
    rscales
        A multiplier for all replicates, or one for each: a list, or a Series or dict by
        column name. ``"jkn"`` needs this or `scale`.
    rho
        Fay's coefficient.
    dof
        The design's degrees of freedom. By default each group has its own, as in R's ``degf``:
        the rank of its replicate weights minus 1.

    Notes
    -----
    ``"fay"`` needs `rho`. ``"jk2"`` has one replicate for each pair of PSUs. ``"jkn"`` has one for
    each PSU, and its `rscales` are (n - 1) / n, with n the PSUs in that PSU's stratum.

    For a mean bootstrap, such as Statistics Canada's, whose R weights each average C resamples,
    pass ``scale=C / R``.

    Only ``"sdr"`` weights may be negative, as some in the American Community Survey are. For the
    Current Population Survey, ``"sdr"`` equals ``"fay"`` with ``rho=0.5``.

    To give every group the same degrees of freedom, pass R - 1 or the survey's documented figure as
    `dof`.

    Examples
    --------
    >>> halves = {f"rep{h}": survey.weight * 2 * (survey.psu % 2 == h) for h in (0, 1)}
    >>> jackknife = pp.Replicates("weight", list(halves), kind="jk1")
    >>> result = survey.assign(**halves).pif.paf("ssb_ml", rr, design=jackknife)
    """

    weights: Hashable
    replicates: Sequence[Hashable]
    _: KW_ONLY
    kind: ReplicateKind
    scale: float | None = None
    rscales: Numbers | None = None
    rho: float | None = None
    dof: float | None = None

    def __post_init__(self) -> None:
        check_name(self.weights, "weights")
        check_choice("kind", self.kind, get_args(ReplicateKind))
        self._store("replicates", _read_replicate_names(self.replicates, self.weights))
        self._check_kind_has_its_arguments()
        if self.scale is not None:
            self._store("scale", _read_positive(self.scale, "scale"))
        if self.rho is not None:
            self._store("rho", _read_rho(self.rho))
        if self.dof is not None:
            self._store("dof", _read_positive(self.dof, "dof"))
        if self.rscales is not None:
            self._store("rscales", _read_rscales(self.rscales, self.replicates))

    def __repr__(self) -> str:
        return fields_as_call(self)

    def _store(self, name: str, value: Any) -> None:
        """Replace an argument by its checked form, although the class is frozen."""
        object.__setattr__(self, name, value)

    def _check_kind_has_its_arguments(self) -> None:
        if (self.kind == "fay") != (self.rho is not None):
            raise PifError("rho goes with kind='fay', and kind='fay' needs rho.")
        if self.kind == "jkn" and self.rscales is None and self.scale is None:
            raise PifError(
                "kind='jkn' needs rscales, which the survey's documentation lists. With a "
                "replicate for each PSU, they are (n - 1) / n, where n counts the PSUs in its "
                "stratum. With one replicate for each pair of PSUs, pass kind='jk2' instead."
            )

    def _columns(self, names: list[Hashable]) -> list[tuple[Hashable, str]]:
        """The columns that it needs besides the weights, each with its argument's name."""
        return [(name, "replicates") for name in self.replicates]

    def _read(self, table: Table) -> list[Floats]:
        weights = [table.numbers(name, "replicates") for name in self.replicates]
        for name, weight in zip(self.replicates, weights, strict=True):
            role = f"replicates column {name!r}"
            # Successive differences give some negative weights, as in the US Census Bureau's files.
            if self.kind == "sdr":
                weight = np.abs(weight)
            check_weights(weight, role, table.frame.index, self._cure_for_negatives(), _NO_GAPS)
        return weights

    def _cure_for_negatives(self) -> str:
        arguments = "kind='sdr'"
        if self._scale() != 4 / len(self.replicates):
            arguments += f", scale={self._scale():.12g}"
        if self.rho is not None:
            arguments += " and no rho"
        return (
            f"If the survey publishes them so, pass {arguments}, which accepts them and has the "
            "same variance formula. Set only codes for rows outside the sample to 0."
        )

    def _scale(self) -> float:
        count = len(self.replicates)
        scales = {
            "brr": 1 / count,
            "fay": 1 / (count * (1 - (self.rho or 0)) ** 2),
            "jk1": (count - 1) / count,
            "jk2": 1.0,
            "jkn": 1.0,
            "sdr": 4 / count,
            "bootstrap": 1 / (count - 1),
        }
        return scales[self.kind] if self.scale is None else self.scale

    def _factors(self) -> Floats:
        """What each replicate's squared deviation is multiplied by: scale * rscales."""
        return np.full(len(self.replicates), self._scale()) * np.array(self.rscales or 1.0)


def _read_replicate_names(replicates: Any, weights: Hashable) -> tuple[Hashable, ...]:
    is_list = np.iterable(replicates) and not isinstance(replicates, str)
    names = tuple(replicates) if is_list else ()
    for name in names:
        check_name(name, "Each of replicates")
    has_repeats = len(set(names)) < len(names)
    if weights is None or len(names) < 2 or has_repeats or weights in names:
        raise PifError(
            "pp.Replicates needs the column of weights and a list of two or more other, "
            f"distinct columns; got {weights!r} and {few(names) or repr(replicates)}."
        )
    return names


def _read_positive(value: Any, name: str) -> float:
    number = as_number(value, name)
    if not number > 0:
        raise PifError(f"{name} must be positive; got {number}.")
    return number


def _read_rho(value: Any) -> float:
    rho = as_number(value, "rho")
    if not 0 <= rho < 1:
        raise PifError(f"rho must be at least 0 and below 1; got {rho}.")
    return rho


def _read_rscales(value: Any, names: Sequence[Hashable]) -> tuple[float, ...]:
    rscales = as_array(_by_replicate(value, names), "rscales").ravel()
    if len(rscales) not in (1, len(names)):
        raise PifError(f"rscales has {len(rscales)} values for {len(names)} replicates.")
    refuse(~(rscales >= 0) | np.isinf(rscales), rscales, "rscales must be 0 or more")
    return tuple(rscales.tolist())


def _by_replicate(rscales: Any, names: Sequence[Hashable]) -> Any:
    """Labelled values in the order of the columns. Row numbers are not labels."""
    if isinstance(rscales, xr.DataArray) and rscales.ndim == 1:
        rscales = rscales.to_series()
    if isinstance(rscales, pd.DataFrame):
        rscales = rscales.squeeze()
    if not isinstance(rscales, pd.Series | Mapping):
        return rscales
    series = pd.Series(rscales)
    if series.index.is_unique:
        positions = match(names, series.index, "rscales")
        if (positions >= 0).all():
            return series.iloc[positions]
    if series.index.dtype.kind in "iu" and series.index.is_monotonic_increasing:
        return series
    raise PifError(
        f"rscales is labelled {few(series.index)}, which are not the replicates ({few(names)}). "
        "Label it with their columns, or pass a list in their order."
    )


def check_weights(
    weight: Floats,
    name: str,
    rows: pd.Index,
    if_negative: str = _CODE_OR_CALIBRATION,
    if_missing: str = _OUTSIDE_SAMPLE,
) -> Mask | None:
    """Refuse impossible weights. Return which are positive, or None if all are."""

    def extremes(lane: Any) -> tuple[float, float]:
        return weight[lane].min(initial=np.inf), weight[lane].max(initial=0)

    lows, highs = np.transpose(in_lanes(extremes, len(weight)))
    low = lows.min()
    high = highs.max()
    # A missing weight makes both NaN, and so fails these comparisons.
    is_valid = low >= 0 and (high == 0 or WEIGHT_RANGE[0] <= high <= WEIGHT_RANGE[1])
    if not is_valid:
        refuse(weight < 0, weight, f"{name} has negative weights", if_negative)
        refuse(np.isinf(weight), weight, f"{name} has infinite weights")
        if np.isnan(high):
            raise PifError(
                f"{name} has missing weights in rows {few(rows[np.isnan(weight)])}. {if_missing}"
            )
        raise PifError(f"{name} reaches {high:g}. Rescale it: only relative weights matter.")
    return None if low > 0 else weight > 0
