"""Methods that take options."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from .._errors import PifError, check_choice
from .._inputs.numbers import as_number

FamilyName = Literal["gamma", "lognormal", "normal", "weibull"]


def _read_range(method: Standard | Mixture, least: float) -> None:
    name = method.family.lower() if isinstance(method.family, str) else method.family
    check_choice("family", name, get_args(FamilyName))
    object.__setattr__(method, "family", name)
    for end in ("lower", "upper"):
        if getattr(method, end, None) is not None:
            object.__setattr__(method, end, as_number(getattr(method, end), end))
    lower = getattr(method, "lower", None)
    lower = least if lower is None else max(lower, least)
    if method.upper is not None and not method.upper > lower:
        raise PifError(f"upper must be above {lower:g}; got {method.upper:g}.")


@dataclass(frozen=True)
class Standard:
    """The standard method: a distribution matched to the mean and variance, and integrated.

    It works from people or from `Moments`.

    Parameters
    ----------
    family
        ``"gamma"``, ``"lognormal"``, ``"normal"`` or ``"weibull"``.
    lower, upper
        Cut the matched distribution here, and renormalise it.

    Examples
    --------
    >>> table = pd.DataFrame({"mean": [1.483], "var": [1.909]})
    >>> gamma = pp.Standard("gamma")
    >>> result = table.pif.paf(pp.Moments("mean", var="var"), pp.loglinear(1.27), method=gamma)
    >>> result.estimate.round(4).tolist()
    [0.3453]
    """

    family: FamilyName
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        _read_range(self, -np.inf if str(self.family).lower() == "normal" else 0)


@dataclass(frozen=True)
class Mixture:
    """Kehoe's method: a share at zero, and a distribution fitted to the positive values.

    It needs people, and fits by (weighted) maximum likelihood.

    Parameters
    ----------
    family
        ``"gamma"``, ``"lognormal"``, ``"normal"`` or ``"weibull"``.
    upper
        The fitted distribution is renormalised on (0, upper].

    Examples
    --------
    >>> survey.pif.paf("ssb_ml", rr, method=pp.Mixture("weibull", upper=4000)).method[0]
    'mixture-weibull'
    """

    family: FamilyName
    upper: float | None = None

    def __post_init__(self) -> None:
        _read_range(self, 0)


@dataclass(frozen=True)
class Robust:
    """The empirical method without the people whose relative risk is wild.

    Among a stratum's exposed people, let Q50 and Q75 be the weighted quantiles of the size
    of log RR. Anyone above Q75 + fence * max(Q75 - Q50, Q50) is left out. So it survives
    wild values in up to a quarter of the exposed, and is biased low when a long tail is real.
    Where the risk varies within a stratum, a person must also be past the fence of those who
    share their risk or, if under 50 of these are exposed, of everyone under the steepest risk.
    The result's ``attrs["n_left_out"]`` counts those left out.

    Parameters
    ----------
    fence
        Lower values leave out more.

    Examples
    --------
    >>> coded = survey.assign(ssb_ml=survey.ssb_ml.mask(survey.index % 100 == 0, 9999))
    >>> coded.pif.paf("ssb_ml", rr, method=pp.Robust()).estimate.round(2).tolist()
    [0.16]
    """

    fence: float = 9.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "fence", as_number(self.fence, "fence"))
        if not 0 < self.fence < np.inf:
            raise PifError(f"fence must be positive and finite; got {self.fence:g}.")
