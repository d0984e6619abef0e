"""Several risk factors for one disease, each with a fit of its own."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

from .._errors import PifError, check_choice
from .._typing import Input
from .combining import across_fits
from .estimates import Estimates
from .fit import Fit
from .share_rules import RULES, ShareRule


def joint(fits: Mapping[Any, Fit], weights: Mapping[Any, Input] | None = None) -> Fit:
    """The fraction due to several risk factors together: 1 - prod(1 - weight * fraction).

    This assumes that the exposures are independent within strata and their risks multiply.

    Parameters
    ----------
    fits
        Fits of fractions, by risk factor, with the same strata.
    weights
        By risk factor, the share of its effect that does not act through the others: a
        number, a Series by stratum or an `Uncertain`. Factors that are not named get 1.

    Examples
    --------
    >>> bmi = pp.loglinear(1.5, ci=(1.4, 1.6), per=5, tmrel=25)
    >>> fits = {"drinks": survey.pif.fit("ssb_ml", rr), "bmi": survey.pif.fit("bmi", bmi)}
    >>> pp.joint(fits, weights={"drinks": 0.7}).to_frame().estimate.round(2).tolist()
    [0.34]
    """
    return Fit(across_fits(_estimates(fits), weights, None))


def apportion(
    fits: Mapping[Any, Fit],
    weights: Mapping[Any, Input] | None = None,
    *,
    rule: ShareRule = "weighted",
) -> Fit:
    """Split `joint` among the risk factors.

    The result has a ``risk`` key, over which it adds up to the joint fraction.

    Parameters
    ----------
    fits, weights
        As in `joint`.
    rule
        ``"weighted"``: in proportion to weight * fraction. ``"unweighted"``: to the fraction
        alone, as the Lancet dementia commission does. ``"shapley"``: each factor's mean gain
        over all orders of removing them.

    Examples
    --------
    >>> bmi = pp.loglinear(1.5, ci=(1.4, 1.6), per=5, tmrel=25)
    >>> fits = {"drinks": survey.pif.fit("ssb_ml", rr), "bmi": survey.pif.fit("bmi", bmi)}
    >>> pp.apportion(fits).to_frame().risk.tolist()
    ['drinks', 'bmi']
    """
    check_choice("rule", rule, RULES)
    return Fit(across_fits(_estimates(fits), weights, rule))


def _estimates(fits: Any) -> dict[Hashable, Estimates]:
    is_filled_dict = isinstance(fits, Mapping) and len(fits) > 0
    if not is_filled_dict or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise PifError("fits must be a dict of risk factor to the result of .pif.fit().")
    return {name: fit._estimates for name, fit in fits.items()}
