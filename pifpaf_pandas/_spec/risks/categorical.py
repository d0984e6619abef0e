"""Relative risks by level of exposure."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._errors import PifError, check_choice, few, refuse
from ..._inputs.by_stratum import Where
from ..._inputs.labels import as_index, canonical, match
from ..._plots.forest import forest
from ..._typing import ByStratumLike, Codes, Floats, Terms, Values
from ..functions import call, derivative
from .base import RelativeRisk, Risk
from .dose_response import with_band
from .parameters import is_vector, read_parameters
from .reference import fill_reference

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REFERENCE = -1
UNKNOWN = -2
_YES_NO = {canonical(k): v for k, v in {1: 0, "yes": 0, 0: REFERENCE, "no": REFERENCE}.items()}
SHARED_REFERENCE = (
    "The levels' errors count as independent, but levels that share a reference are correlated, "
    "so the interval is likely too narrow. Pass correlation=0.5 to pp.categorical for the "
    "categories of one study, or correlation=0 for separate estimates."
)


@dataclass(frozen=True, eq=False, repr=False)
class Categorical(Risk):
    """The exposure `x` holds each row's position among the levels, or REFERENCE.

    A second column, if there is one, marks the rows to which `floating` applies.
    """

    rr_link: str | Callable[[Any], Any]
    reference: Any
    #: The name of the index level that lists the exposure's levels; empty for yes/no.
    axis: tuple[Hashable, ...] = ()
    #: The reference's code, if it has an interval of its own (a floating absolute risk).
    floating: int | None = None

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Categorical:
        if len(exposures) > 1:
            raise PifError(
                f"pp.categorical takes one exposure; got {few(exposures)}. Cross them in one "
                "column, or fit each and combine them with pp.joint."
            )
        entries = self.parameters.entries
        if entries is None:
            return self
        if not exposures:
            if None in entries.names:
                raise PifError("rr is given by level, so pp.Prevalence needs level=.")
            return self
        named = [name for name in entries.names if name in (None, exposures[0])]
        if len(named) > 1:
            raise PifError(
                f"rr lists the levels twice: in a dict, and in an index {exposures[0]!r}."
            )
        spare = [
            name
            for name in entries.names
            if name not in columns and (name == "level" or name not in entries.dims)
        ]
        risk = replace(self, axis=tuple((named or spare)[-1:]))
        if risk.axis and self.reference is not None:
            (at,) = match([self.reference], entries.level(risk.axis[0]), "rr")
            listed = entries.codes(risk.axis[0]) == at
            risks = self._excess(self.parameters.beta[listed, 0]) + 1
            problem = f"The reference {self.reference!r} must have a relative risk of 1"
            refuse(np.abs(risks - 1) > 1e-12, risks, problem)
        if risk.axis:
            for code in risk.level_codes(risk.unexposed()):
                if code in risk._uncertain_levels():
                    return replace(risk, floating=int(code))
        return risk

    def doubts(self) -> list[str]:
        # Floating risks are made to be independent.
        shared = self.axis and self.floating is None and len(self._uncertain_levels()) > 1
        return [SHARED_REFERENCE] if shared and not self.parameters.correlation_given else []

    def _uncertain_levels(self) -> Codes:
        assert self.parameters.entries is not None
        return np.unique(self.parameters.entries.codes(self.axis[0])[self.parameters.sd[:, 0] > 0])

    @property
    def levels(self) -> pd.Index:
        assert self.parameters.entries is not None
        return self.parameters.entries.level(self.axis[0])

    def unexposed(self) -> pd.Index:
        """The label, if there is one, of people whose level is not listed."""
        if self.reference is not None or not self.axis:
            return as_index([False if self.reference is None else self.reference])
        assert self.parameters.entries is not None
        raised = self._excess(self.parameters.beta[:, 0]) != 0
        level = self.parameters.entries.codes(self.axis[0])
        # A level estimated at 1.00, with an interval, yields to one that is 1 by definition.
        order = np.argsort(np.bincount(level, self.parameters.sd[:, 0]), kind="stable")
        return self.levels[order[np.bincount(level, raised)[order] == 0]][:1]

    def level_codes(self, labels: pd.Index) -> Codes:
        """Each label's code; UNKNOWN for those that the risk does not list."""
        if self.axis:
            codes = match(labels, self.levels, "rr")
            codes = np.where(codes < 0, UNKNOWN, codes)
        elif self.reference is None:
            codes = np.array([_YES_NO.get(canonical(x), UNKNOWN) for x in labels], dtype=int)
        else:
            codes = np.zeros(len(labels), dtype=int)
        if self.reference is not None:
            is_reference = match(labels, [self.reference], "reference") == 0
            codes = np.where(is_reference & ((codes < 0) | (not self.axis)), REFERENCE, codes)
        return codes

    def check_levels(self, labels: pd.Index, role: str) -> None:
        """Refuse labels, all of them in use, that have no relative risk."""
        codes = self.level_codes(labels)
        unknown = labels[codes == UNKNOWN]
        if self.axis and len(unknown):
            cure = "Check their spelling, or add them"
            cure += ", or name the unexposed level with reference=" * (self.reference is None)
            raise PifError(
                f"{role} has levels with no relative risk: {few(unknown)}; rr lists "
                f"{few(self.levels)}. {cure}."
            )
        if not self.axis and (len(unknown) or len(set(map(canonical, labels[codes == 0]))) > 1):
            raise PifError(
                f"One relative risk serves a yes/no exposure, but {role} holds {few(labels)}. "
                "Code it 0 and 1, name the unexposed of two levels with reference=, or give "
                "a dict of relative risks by level."
            )

    def recoded(self, codes: Codes, old: pd.Index, new: pd.Index) -> Codes:
        """Move levels by their codes, so that "yes" names the exposed however they were typed."""
        for labels in (old, new):
            for label in labels:
                self.check_levels(as_index([label]), "pp.recode")
        sources, targets = self.level_codes(old), self.level_codes(new)
        if len(set(zip(sources, targets, strict=True))) > len(set(sources)):
            raise PifError(f"pp.recode names one level twice among {few(old)}. Keep one.")
        moved = codes.copy()
        for source, target in zip(sources, targets, strict=True):
            moved[codes == source] = target
        return moved

    def excess(self, x: Sequence[Values], where: Where) -> Floats:
        excess = self._listed_excess(x[0], where)
        if self.floating is None:
            return excess
        base = self._listed_excess(self._baseline(x), where)
        return (excess - base) / (1 + base)

    def gradient(self, x: Sequence[Values], where: Where, excess: Floats) -> Terms:
        position, slope = self._listed_slope(x[0], where)
        if self.floating is None:
            return [(position, slope)]
        base, base_slope = self._listed_slope(self._baseline(x), where)
        return [(position, slope), (base, -(1 + excess) * base_slope)]

    def _baseline(self, x: Sequence[Values]) -> Codes:
        floats = x[0] >= 0 if len(x) == 1 else (x[0] >= 0) & x[1]
        return np.where(floats, self.floating or 0, REFERENCE)

    def _listed_excess(self, codes: Codes, where: Where) -> Floats:
        exposed, beta, _ = self._look_up(codes, where)
        excess = np.zeros(len(exposed))
        excess[exposed] = self._excess(beta)
        return excess

    def _listed_slope(self, codes: Codes, where: Where) -> tuple[Codes, Floats]:
        exposed, beta, found = self._look_up(codes, where)
        position, slope = np.zeros(len(exposed), dtype=int), np.zeros(len(exposed))
        position[exposed] = found
        slope[exposed] = self._slope(beta)
        return position, slope

    def _plot(self, exposure: Any, which: Hashable, conf_level: float, ax: Axes | None) -> Axes:
        if exposure is not None or which is not None:
            raise PifError("A categorical risk plots its own levels. Drop exposure and which.")
        entries, beta = self.parameters.entries, self.parameters.beta[:, 0]
        index = as_index(["exposed"]) if entries is None else entries.labels(entries.keys)
        risks, sd = self._excess(beta) + 1, np.abs(self._slope(beta)) * self.parameters.sd[:, 0]
        if self.reference is not None and index.names == [None] and self.reference not in index:
            index = as_index([self.reference, *index])
            risks, sd = np.append(1, risks), np.append(0, sd)
        keys = index.to_frame(index=False).set_axis(as_index(index.names), axis=1)
        return forest(with_band(keys, risks, sd, conf_level), list(index.names), [], ax)

    def _slope(self, beta: Floats) -> Values:
        if callable(self.rr_link):
            return derivative(self._excess, beta, 1e-3 * np.where(beta == 0, 1e-2, np.abs(beta)))
        return np.exp(beta) if self.rr_link == "exponential" else 1

    def _look_up(self, codes: Codes, where: Where) -> tuple[Values, Floats, Codes]:
        exposed = codes >= 0
        where, offset = where.take(exposed), codes[exposed].astype(np.int64)
        if self.axis and self.parameters.entries is not None:
            offset = offset * self.parameters.entries.stride(self.axis[0])
        position = np.broadcast_to(self.parameters.start(where, offset), offset.shape)
        return exposed, self.parameters.at(where, position), position

    def _excess(self, beta: Floats) -> Floats:
        if callable(self.rr_link):
            return call(self.rr_link, "rr_link", beta.shape, beta.copy()) - 1
        return np.expm1(beta) if self.rr_link == "exponential" else beta - 1


def categorical(
    rr: ByStratumLike = None,
    *,
    ci: tuple[ByStratumLike, ByStratumLike] | None = None,
    beta: ByStratumLike = None,
    var_beta: ByStratumLike = None,
    rr_link: str | Callable[[Any], Any] = "exponential",
    reference: Hashable = None,
    ci_level: float = 0.95,
    correlation: Any = None,
) -> RelativeRisk:
    """Relative risks by level of exposure, or one for a yes/no exposure.

    Parameters
    ----------
    rr
        A number, or a dict or Series by level. By stratum too: a Series indexed by the
        strata and the levels, or a dict of Series. Give this or `beta`.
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
    risk = Categorical(parameters, rr_link, reference)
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
