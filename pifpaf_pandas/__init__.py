"""Population attributable and potential impact fractions, as a `.pif` accessor."""

from . import datasets, simulation
from ._accessors import pandas as _pandas
from ._accessors import xarray as _xarray
from ._errors import PifError, PifWarning
from ._results.fit import Fit
from ._results.risk_factors import apportion, joint
from ._spec.bootstrap import Bootstrap
from ._spec.counterfactuals import Counterfactual, affine, cap, recode, scale, shift
from ._spec.designs import Design, Replicates
from ._spec.exposures import Moments, Prevalence
from ._spec.links import Link
from ._spec.methods import Mixture, Robust, Standard
from ._spec.risks.base import RelativeRisk
from ._spec.risks.categorical import categorical
from ._spec.risks.curve import curve
from ._spec.risks.custom import custom
from ._spec.risks.slope import linear, loglinear

__version__ = "0.2.0"

__all__ = [
    "Bootstrap",
    "Counterfactual",
    "Design",
    "Fit",
    "Link",
    "Mixture",
    "Moments",
    "PifError",
    "PifWarning",
    "Prevalence",
    "RelativeRisk",
    "Replicates",
    "Robust",
    "Standard",
    "affine",
    "apportion",
    "cap",
    "categorical",
    "curve",
    "custom",
    "datasets",
    "joint",
    "linear",
    "loglinear",
    "recode",
    "scale",
    "shift",
    "simulation",
]

_pandas.register()
_xarray.register()
