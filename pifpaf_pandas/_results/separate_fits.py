"""Bringing separate fits together: stacked, or combined as risk factors."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, Literal

from .._errors import PifError, check_choice
from .._typing import Input
from . import stacking
from .estimates import Estimates
from .fit import Fit
from .keys import is_filling
from .separate_factors import across_fits
from .share_rules import RULES, ShareRule


def concat(fits: Mapping[Any, Fit], key: Hashable) -> Fit:
    """Stack separate fits along a new key: factors, outcomes, years or imputations.

    A relative risk or an `Uncertain` that the fits share stays one error. Their samples count as
    independent, so do not split one survey into several fits: group it.

    Parameters
    ----------
    fits
        Fits by their label under `key`. They need the same quantity and the same key names, but
        their labels may differ.
    key
        The new key's name. ``"outcome"``, ``"scenario"``, ``"risk"`` and ``"draw"`` stay apart in
        a total, as they always do. Any other is a key of strata.

    Examples
    --------
    >>> later = pp.datasets.simulated_survey(rng=7)
    >>> fits = {2018: survey.pif.fit("ssb_ml", rr), 2024: later.pif.fit("ssb_ml", rr)}
    >>> pp.concat(fits, "year").contrast("year", 2018).to_frame()[["year", "quantity"]]
       year        quantity
    0  2024  paf_difference
    """
    return Fit(stacking.concat(_estimates(fits, "label"), key))


def joint(
    fits: Mapping[Any, Fit],
    weights: Mapping[Any, Input] | None = None,
    *,
    fill_value: Literal[0] | None = None,
) -> Fit:
    """The fraction due to several risk factors together: 1 - prod(1 - weight * fraction).

    This assumes that the exposures are independent within strata and their risks multiply.

    The result takes the first fit's link, and the least ``n`` among the fits. Their sampling errors
    count as independent. If they read the same rows in the same order, or label their PSUs alike,
    it warns where the lost covariance could take coverage under 90%.

    Parameters
    ----------
    fits
        Fits of fractions, by risk factor, with the same strata.
    weights
        By risk factor, the share of its effect that does not act through the others: a
        number, a Series by stratum or an `Uncertain`. Factors that are not named get 1.
    fill_value
        With 0, a factor has no effect on a stratum or outcome that its fit lacks.

    Examples
    --------
    >>> bmi = pp.loglinear(1.5, ci=(1.4, 1.6), per=5, tmrel=25)
    >>> fits = {"drinks": survey.pif.fit("ssb_ml", rr), "bmi": survey.pif.fit("bmi", bmi)}
    >>> pp.joint(fits, weights={"drinks": 0.7}).to_frame().estimate.round(2).tolist()
    [0.34]
    """
    return Fit(across_fits(_estimates(fits, "risk factor"), weights, None, is_filling(fill_value)))


def apportion(
    fits: Mapping[Any, Fit],
    weights: Mapping[Any, Input] | None = None,
    *,
    rule: ShareRule = "weighted",
    fill_value: Literal[0] | None = None,
) -> Fit:
    """Split `joint` among the risk factors.

    The result has a ``risk`` key, over which it adds up to the joint fraction.

    Parameters
    ----------
    fits, weights, fill_value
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
    return Fit(across_fits(_estimates(fits, "risk factor"), weights, rule, is_filling(fill_value)))


def _estimates(fits: Any, by: str) -> dict[Hashable, Estimates]:
    is_filled_dict = isinstance(fits, Mapping) and len(fits) > 0
    if not is_filled_dict or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise PifError(f"fits must be a dict of {by} to the result of .pif.fit().")
    return {name: fit._estimates for name, fit in fits.items()}
