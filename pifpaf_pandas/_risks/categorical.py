"""Relative risks by level of exposure."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.effects import share_still_exposed
from .._errors import PifError, check_choice, few, refuse
from .._inference.differences import derivative
from .._inference.parameters import Gradient, scaled
from .._inputs.by_stratum import StratumLookup
from .._inputs.functions import call
from .._inputs.labels import as_index
from .._inputs.levels import REFERENCE, Levels, check_reference
from .._inputs.numbers import is_vector
from .._inputs.stratum_index import StratumIndex
from .._printing import remembers_call
from .._typing import ByStratumLike, Codes, Floats, Mask, Matrix, Numbers, Values
from .base import RelativeRisk, Risk, Table
from .composite import as_part
from .evaluated import Evaluated
from .reading import read_parameters
from .reference import fill_reference
from .single import SingleRisk
from .with_amounts import LevelsWithAmounts

SHARED_REFERENCE = (
    "The levels' errors count as independent, but levels that share a reference are correlated, "
    "so the interval is likely too narrow. Pass correlation=0.5 to pp.categorical for the "
    "categories of one study, or correlation=0 for separate estimates."
)


class _Exposed(NamedTuple):
    """The rows that are not at the reference level, and their parameters."""

    #: Shape (rows,). The other fields have an entry for each of the rows that this marks.
    rows: Mask
    beta: Floats
    position: Codes


@dataclass(frozen=True, eq=False, repr=False)
class Categorical(SingleRisk):
    """A relative risk for each level of an exposure, whose `x` holds the codes of the levels.

    A reference that has an interval of its own is *floating* (Easton, Peto and Babiker 1991), and
    each level's risk is then divided by the reference's. There, a code plus the number of levels
    stands for that level's risk undivided.
    """

    rr_link: str | Callable[[Any], Any]
    coding: Levels
    #: The name of the index level that lists the exposure's levels; empty for yes/no. It is
    #: kept in a tuple because the name itself may be None.
    axis: tuple[Hashable, ...] = ()

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Categorical:
        if len(exposures) > 1:
            raise PifError(
                f"pp.categorical takes one exposure; got {few(exposures)}. For a level and an "
                "amount, give a level a dose-response as its risk. For several factors, use "
                "pp.product."
            )
        stratum_index = self.parameters.stratum_index
        if stratum_index is None:
            return self
        if not exposures:
            if None in stratum_index.names:
                raise PifError(
                    "rr is given by level, so pp.Prevalence needs level=. For a risk in each row, "
                    "name the index, as set_index does."
                )
            return self
        axes = _possible_axes(stratum_index, exposures[0], columns)
        if not axes:
            return self
        return replace(self, axis=(axes[-1],), coding=self._coding(stratum_index, axes[-1]))

    def _coding(self, stratum_index: StratumIndex, axis: Hashable) -> Levels:
        """The levels along this axis, and which of them is the reference."""
        coding = replace(self.coding, listed=stratum_index.level(axis))
        level_of_entry = stratum_index.codes(axis)
        excess = self._excess_of(self.parameters.beta[:, 0])
        sd = self.parameters.sd[:, 0]
        if coding.reference is None:
            reference = _level_with_no_excess(level_of_entry, excess, sd)
        else:
            (reference,) = coding.codes(as_index([coding.reference]))
            reference_excess = excess[level_of_entry == reference]
            problem = f"The reference {coding.reference!r} must have a relative risk of 1"
            refuse(np.abs(reference_excess) > 1e-12, reference_excess + 1, problem)
        is_floating = bool(sd[level_of_entry == reference].any())
        return replace(coding, unlisted=int(reference), floating=is_floating)

    def levels(self, exposure: int = 0) -> Levels:
        return self.coding

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        return []

    def lookups(self) -> list[Table]:
        return [table._replace(skipped=frozenset(self.axis)) for table in super().lookups()]

    def specification_warnings(self) -> list[str]:
        stratum_index = self.parameters.stratum_index
        if stratum_index is None or not self.axis:
            return []
        # Floating risks are made to be independent.
        if self.coding.floating or self.parameters.correlation_given:
            return []
        level_of_entry = stratum_index.codes(self.axis[0])
        uncertain_levels = np.unique(level_of_entry[self.parameters.sd[:, 0] > 0])
        return [SHARED_REFERENCE] if len(uncertain_levels) > 1 else []

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        # People whom the change moves to another level have their new codes already.
        risk = Evaluated(self.excess(x, lookup))
        if with_derivatives:
            risk.gradient = self._gradient(x, lookup, risk.values)
        share = share_still_exposed(change, lookup)
        return risk if share is None else risk.times(share)

    def excess(self, x: Sequence[Values], lookup: StratumLookup) -> Floats:
        if not self.coding.floating:
            return self._listed_excess(x[0], lookup)
        level, divisor = self._level_and_divisor(x[0])
        level_excess = self._listed_excess(level, lookup)
        divisor_excess = self._listed_excess(divisor, lookup)
        return (level_excess - divisor_excess) / (1 + divisor_excess)

    def _gradient(self, x: Sequence[Values], lookup: StratumLookup, excess: Floats) -> Gradient:
        if not self.coding.floating:
            return self._listed_gradient(x[0], lookup)
        level, divisor = self._level_and_divisor(x[0])
        of_divisor = scaled(self._listed_gradient(divisor, lookup), -(1 + excess))
        return self._listed_gradient(level, lookup) + of_divisor

    def _level_and_divisor(self, codes: Codes) -> tuple[Codes, Codes]:
        """Under a floating reference: each row's level, and the level that it is divided by."""
        n_levels = len(cast(pd.Index, self.coding.listed))
        level = np.where(codes < n_levels, codes, codes - n_levels)
        is_divided = (codes >= 0) & (codes < n_levels)
        return level, np.where(is_divided, self.coding.unlisted, REFERENCE)

    def _listed_excess(self, codes: Codes, lookup: StratumLookup) -> Floats:
        """RR - 1 as the table lists it."""
        exposed = self._look_up(codes, lookup)
        excess = np.zeros(len(codes))
        excess[exposed.rows] = self._excess_of(exposed.beta)
        return excess

    def _listed_gradient(self, codes: Codes, lookup: StratumLookup) -> Gradient:
        exposed = self._look_up(codes, lookup)
        position = np.zeros(len(codes), dtype=int)
        position[exposed.rows] = exposed.position
        slope = np.zeros(len(codes))
        slope[exposed.rows] = self._slope_of(exposed.beta)
        return [(self.parameters, position, slope)]

    def _look_up(self, codes: Codes, lookup: StratumLookup) -> _Exposed:
        rows = codes >= 0
        lookup = lookup.take(rows)
        offset = codes[rows].astype(np.int64)
        if self.axis and self.parameters.stratum_index is not None:
            offset = offset * self.parameters.stratum_index.stride(self.axis[0])
        position = np.broadcast_to(self.parameters.start(lookup, offset), offset.shape)
        return _Exposed(rows, self.parameters.at(lookup, position), position)

    def _excess_of(self, beta: Floats) -> Floats:
        """RR - 1, through the link."""
        if callable(self.rr_link):
            return call(self.rr_link, "rr_link", beta.shape, beta.copy()) - 1
        return np.expm1(beta) if self.rr_link == "exponential" else beta - 1

    def _slope_of(self, beta: Floats) -> Values:
        """dRR / dbeta, through the link."""
        if callable(self.rr_link):
            step = 1e-3 * np.where(beta == 0, 1e-2, np.abs(beta))
            return derivative(self._excess_of, beta, step)
        return np.exp(beta) if self.rr_link == "exponential" else 1

    def by_level(self) -> tuple[pd.Index, Floats, Floats]:
        """For a plot: the levels' labels, relative risks and standard errors."""
        stratum_index = self.parameters.stratum_index
        if stratum_index is None:
            labels = as_index(["exposed"])
        else:
            labels = stratum_index.labels(stratum_index.keys)
        beta = self.parameters.beta[:, 0]
        risks = self._excess_of(beta) + 1
        se = np.abs(self._slope_of(beta)) * self.parameters.sd[:, 0]
        reference = self.coding.reference
        if reference is not None and labels.names == [None] and reference not in labels:
            return as_index([reference, *labels]), np.append(1, risks), np.append(0, se)
        return labels, risks, se


def _possible_axes(
    stratum_index: StratumIndex, exposure: Hashable, columns: Sequence[Hashable]
) -> list[Hashable]:
    """The names in the index that could list the exposure's levels."""
    of_exposure = [name for name in stratum_index.names if name in (None, exposure)]
    if len(of_exposure) > 1:
        raise PifError(f"rr lists the levels twice: in a dict, and in an index {exposure!r}.")
    if of_exposure:
        return of_exposure
    # A column of the data is a stratum, and a DataArray's other dimensions hold variants.
    return [
        name
        for name in stratum_index.names
        if name not in columns and (name == "level" or name not in stratum_index.dims)
    ]


def _level_with_no_excess(level_of_entry: Codes, excess: Floats, sd: Floats) -> int:
    """The level whose relative risk is 1 in every stratum; `REFERENCE` if there is none."""
    candidates = np.flatnonzero(np.bincount(level_of_entry, excess != 0) == 0)
    if not len(candidates):
        return REFERENCE
    # A level estimated at 1.00, with an interval, yields to one that is 1 by definition.
    total_sd = np.bincount(level_of_entry, sd)
    return int(candidates[total_sd[candidates].argmin()])


@remembers_call
def categorical(
    rr: Numbers | Mapping[Any, ByStratumLike | RelativeRisk] | None = None,
    *,
    ci: tuple[Numbers, Numbers] | None = None,
    beta: Numbers | None = None,
    var_beta: Numbers | Matrix | None = None,
    rr_link: Literal["exponential", "identity"] | Callable[[Floats], Floats] = "exponential",
    reference: Hashable = None,
    ci_level: float = 0.95,
    correlation: float | Matrix | None = None,
) -> RelativeRisk:
    """Relative risks by level of exposure, or one for a yes/no exposure.

    Parameters
    ----------
    rr
        A number, or a dict or Series by level. By stratum too: a Series indexed by the
        strata and the levels, or a dict of Series. Give this or `beta`. In a dict, a level's
        risk may be a dose-response, which reads an amount: `Prevalence`'s, or a second column.
    ci
        ``(low, high)``, each shaped like `rr`.
    beta
        The parameters that `rr_link` turns into relative risks.
    var_beta
        Their variances, shaped like `beta`, or their covariance matrix.
    rr_link
        ``"exponential"``, ``"identity"`` or a vectorised function.
    reference
        The level with a relative risk of 1, if `rr` does not list it or leaves it blank.
        If it has an interval of its own, the other levels are divided by it.
    ci_level
        The confidence level of `ci`.
    correlation
        The correlation of the entries' errors: a number or a matrix; 0.5 suits the categories
        of one study. Left out, they are independent, with a warning if two levels have one.

    Notes
    -----
    The row of `reference` may be blank, or say "ref".

    Floating absolute risks, whose reference of 1 has an interval of its own, need no `correlation`.
    Name that `reference` if the shares sum to less than 1. Otherwise the remainder is the
    reference, and the level of 1.00 is taken for an estimate.

    Examples
    --------
    >>> smoking = pp.categorical({"former": 1.3, "current": 2.1}, reference="never")
    >>> round(float(survey.pif.paf("smoking", smoking).estimate[0]), 2)
    0.21
    """
    check_reference(reference)
    if isinstance(rr, Mapping) and any(isinstance(value, Risk) for value in rr.values()):
        options = {"beta": beta, "rr_link": rr_link, "ci_level": ci_level}
        return _with_amounts(rr, ci, var_beta, reference, correlation=correlation, **options)
    scale = _scale_of(rr_link)
    if callable(rr_link) and rr is not None:
        raise PifError("A function as rr_link maps beta to the relative risk. Give beta=.")
    if is_vector(rr) or is_vector(beta):
        raise PifError("Values by level need their labels: pass a dict or a Series.")

    if isinstance(ci, tuple | list):
        ci = tuple(fill_reference(end, reference, 1) for end in ci)
    if not callable(rr_link):
        beta_of_reference = 1.0 if rr_link == "identity" else 0.0
        beta = fill_reference(beta, reference, beta_of_reference)
    variances = _label_variances(var_beta, beta if rr is None else rr)
    parameters = read_parameters(
        rr=fill_reference(rr, reference, 1),
        ci=ci,
        beta=beta,
        var_beta=fill_reference(variances, reference, 0),
        scale=scale,
        ci_level=ci_level,
        correlation=correlation,
    )
    risk = Categorical(parameters, rr_link, Levels(None, reference))
    with np.errstate(all="ignore"):
        risks = risk._excess_of(parameters.beta.ravel()) + 1
    refuse(~(risks > 0) | np.isinf(risks), risks, "rr_link must give positive relative risks")
    return risk


def _scale_of(rr_link: Any) -> str:
    """What beta is under this link, in the words of `read_parameters`."""
    if callable(rr_link):
        return "unknown"
    check_choice("rr_link", rr_link, ("exponential", "identity"))
    return "log" if rr_link == "exponential" else "identity"


def _with_amounts(
    rr: Mapping[Any, Any], ci: Any, var_beta: Any, reference: Hashable, **options: Any
) -> LevelsWithAmounts:
    """A risk in which some levels have a dose-response. `options` are for the other levels."""
    curves = {level: as_part(risk) for level, risk in rr.items() if isinstance(risk, Risk)}

    def without_curves(given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {level: value for level, value in given.items() if level not in curves}

    if len(curves) == len(rr):
        return LevelsWithAmounts(None, curves, Levels(None, reference))
    if isinstance(ci, tuple | list):
        ci = tuple(map(without_curves, ci))
    other_levels = categorical(
        without_curves(rr), ci=ci, var_beta=without_curves(var_beta), reference=reference, **options
    )
    return LevelsWithAmounts(cast(Risk, other_levels), curves, Levels(None, reference))


def _label_variances(var_beta: Any, estimates: Any) -> Any:
    """A plain list of variances follows the order of the levels, as a matrix does."""
    is_plain_list = is_vector(var_beta) and not any(is_vector(row) for row in var_beta)
    if not is_plain_list:
        return var_beta
    if not hasattr(estimates, "keys") or len(var_beta) != len(estimates):
        raise PifError("var_beta must have one variance for each level: pass a dict.")
    if isinstance(estimates, pd.Series):
        return pd.Series(var_beta, estimates.index)
    return dict(zip(estimates, var_beta, strict=True))
