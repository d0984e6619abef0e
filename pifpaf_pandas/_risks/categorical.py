"""Relative risks by level of exposure."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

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
from .._typing import ByStratumLike, Codes, Floats, Matrix, Numbers, Values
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


@dataclass(frozen=True, eq=False, repr=False)
class Categorical(SingleRisk):
    """The exposure `x` holds each row's code among the levels.

    Under a floating reference, a code past the last level is that level, not divided by it.
    """

    rr_link: str | Callable[[Any], Any]
    coding: Levels
    #: The name of the index level that lists the exposure's levels; empty for yes/no.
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
        named = [name for name in stratum_index.names if name in (None, exposures[0])]
        if len(named) > 1:
            raise PifError(
                f"rr lists the levels twice: in a dict, and in an index {exposures[0]!r}."
            )
        spare = [
            name
            for name in stratum_index.names
            if name not in columns and (name == "level" or name not in stratum_index.dims)
        ]
        axis = tuple((named or spare)[-1:])
        return (
            replace(self, axis=axis, coding=self._coding(stratum_index, axis[0])) if axis else self
        )

    def _coding(self, stratum_index: StratumIndex, axis: Hashable) -> Levels:
        coding, level = (
            replace(self.coding, listed=stratum_index.level(axis)),
            stratum_index.codes(axis),
        )
        excess, sd = self._excess(self.parameters.beta[:, 0]), self.parameters.sd[:, 0]
        if coding.reference is not None:
            (unlisted,) = coding.codes(as_index([coding.reference]))
            own = excess[level == unlisted]
            problem = f"The reference {coding.reference!r} must have a relative risk of 1"
            refuse(np.abs(own) > 1e-12, own + 1, problem)
        else:
            # A level estimated at 1.00, with an interval, yields to one that is 1 by definition.
            order = np.argsort(np.bincount(level, sd), kind="stable")
            unlisted = next(iter(order[np.bincount(level, excess != 0)[order] == 0]), REFERENCE)
        return replace(coding, unlisted=int(unlisted), floating=bool(sd[level == unlisted].any()))

    def levels(self, exposure: int = 0) -> Levels:
        return self.coding

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        return []

    def lookups(self) -> list[Table]:
        return [table._replace(skipped=frozenset(self.axis)) for table in super().lookups()]

    def specification_warnings(self) -> list[str]:
        stratum_index, parameters = self.parameters.stratum_index, self.parameters
        # Floating risks are made to be independent.
        if (
            stratum_index is None
            or not self.axis
            or self.coding.floating
            or parameters.correlation_given
        ):
            return []
        uncertain = np.unique(stratum_index.codes(self.axis[0])[parameters.sd[:, 0] > 0])
        return [SHARED_REFERENCE] * (len(uncertain) > 1)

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
        excess, base = (self._listed_excess(codes, lookup) for codes in self._and_baseline(x[0]))
        return (excess - base) / (1 + base)

    def _gradient(self, x: Sequence[Values], lookup: StratumLookup, excess: Floats) -> Gradient:
        if not self.coding.floating:
            return self._listed_slope(x[0], lookup)
        own, base = (self._listed_slope(codes, lookup) for codes in self._and_baseline(x[0]))
        return own + scaled(base, -(1 + excess))

    def _and_baseline(self, codes: Codes) -> tuple[Codes, Codes]:
        count = len(self.coding.listed)  # type: ignore[arg-type]
        own = np.where(codes < count, codes, codes - count)
        return own, np.where((codes >= 0) & (codes < count), self.coding.unlisted, REFERENCE)

    def _listed_excess(self, codes: Codes, lookup: StratumLookup) -> Floats:
        exposed, beta, _ = self._look_up(codes, lookup)
        excess = np.zeros(len(exposed))
        excess[exposed] = self._excess(beta)
        return excess

    def _listed_slope(self, codes: Codes, lookup: StratumLookup) -> Gradient:
        exposed, beta, found = self._look_up(codes, lookup)
        position, slope = np.zeros(len(exposed), dtype=int), np.zeros(len(exposed))
        position[exposed] = found
        slope[exposed] = self._slope(beta)
        return [(self.parameters, position, slope)]

    def by_level(self) -> tuple[pd.Index, Floats, Floats]:
        """For a plot: the levels' labels, relative risks and standard errors."""
        stratum_index, beta = self.parameters.stratum_index, self.parameters.beta[:, 0]
        index = (
            as_index(["exposed"])
            if stratum_index is None
            else stratum_index.labels(stratum_index.keys)
        )
        risks, sd = self._excess(beta) + 1, np.abs(self._slope(beta)) * self.parameters.sd[:, 0]
        reference = self.coding.reference
        if reference is not None and index.names == [None] and reference not in index:
            return as_index([reference, *index]), np.append(1, risks), np.append(0, sd)
        return index, risks, sd

    def _slope(self, beta: Floats) -> Values:
        if callable(self.rr_link):
            return derivative(self._excess, beta, 1e-3 * np.where(beta == 0, 1e-2, np.abs(beta)))
        return np.exp(beta) if self.rr_link == "exponential" else 1

    def _look_up(self, codes: Codes, lookup: StratumLookup) -> tuple[Values, Floats, Codes]:
        exposed = codes >= 0
        lookup, offset = lookup.take(exposed), codes[exposed].astype(np.int64)
        if self.axis and self.parameters.stratum_index is not None:
            offset = offset * self.parameters.stratum_index.stride(self.axis[0])
        position = np.broadcast_to(self.parameters.start(lookup, offset), offset.shape)
        return exposed, self.parameters.at(lookup, position), position

    def _excess(self, beta: Floats) -> Floats:
        if callable(self.rr_link):
            return call(self.rr_link, "rr_link", beta.shape, beta.copy()) - 1
        return np.expm1(beta) if self.rr_link == "exponential" else beta - 1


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

    Examples
    --------
    >>> smoking = pp.categorical({"former": 1.3, "current": 2.1}, reference="never")
    >>> round(float(survey.pif.paf("smoking", smoking).estimate[0]), 2)
    0.21
    """
    check_reference(reference)
    if isinstance(rr, Mapping) and (
        curves := {k: as_part(x) for k, x in rr.items() if isinstance(x, Risk)}
    ):

        def rest(given: Any) -> Any:
            is_dict = isinstance(given, Mapping)
            return {k: x for k, x in given.items() if k not in curves} if is_dict else given

        options: Any = {"reference": reference, "ci_level": ci_level, "correlation": correlation}
        if isinstance(ci, tuple | list):
            ci = tuple(map(rest, ci))
        options |= {"ci": ci, "var_beta": rest(var_beta), "beta": beta}
        flat = cast(Risk, categorical(rest(rr), rr_link=rr_link, **options)) if rest(rr) else None
        return LevelsWithAmounts(flat, curves, Levels(None, reference))
    if callable(rr_link):
        if rr is not None:
            raise PifError("A function as rr_link maps beta to the relative risk. Give beta=.")
    else:
        check_choice("rr_link", rr_link, ("exponential", "identity"))
    if is_vector(rr) or is_vector(beta):
        raise PifError("Values by level need their labels: pass a dict or a Series.")
    if isinstance(ci, tuple | list):
        ci = tuple(fill_reference(end, reference, 1) for end in ci)
    if not callable(rr_link):
        beta = fill_reference(beta, reference, float(rr_link == "identity"))
    parameters = read_parameters(
        rr=fill_reference(rr, reference, 1),
        ci=ci,
        beta=beta,
        var_beta=fill_reference(_by_level(var_beta, beta if rr is None else rr), reference, 0),
        scale="unknown" if callable(rr_link) else rr_link.replace("exponential", "log"),
        ci_level=ci_level,
        correlation=correlation,
    )
    risk = Categorical(parameters, rr_link, Levels(None, reference))
    with np.errstate(all="ignore"):
        risks = risk._excess(parameters.beta.ravel()) + 1
    refuse(~(risks > 0) | np.isinf(risks), risks, "rr_link must give positive relative risks")
    return risk


def _by_level(var_beta: Any, centre: Any) -> Any:
    """A plain list of variances follows the order of the levels, as a matrix does."""
    if not is_vector(var_beta) or any(is_vector(row) for row in var_beta):
        return var_beta
    if len(var_beta) != len(centre) if hasattr(centre, "keys") else True:
        raise PifError("var_beta must have one variance for each level: pass a dict.")
    if isinstance(centre, pd.Series):
        return pd.Series(var_beta, centre.index)
    return dict(zip(centre, var_beta, strict=True))
