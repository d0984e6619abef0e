"""Population attributable and potential impact fractions, as a `.pif` accessor."""

from . import datasets, simulation
from ._accessors import pandas as _pandas
from ._accessors import xarray as _xarray
from ._accessors.verbs import Accessor
from ._counterfactuals.affine import affine, scale, shift
from ._counterfactuals.base import Counterfactual
from ._counterfactuals.cap import at_least, cap
from ._counterfactuals.partly import partly
from ._counterfactuals.recode import recode
from ._counterfactuals.remove import remove
from ._errors import PifError, PifWarning
from ._exposures.moments import Moments
from ._exposures.prevalence import Prevalence
from ._files.reading import read_table
from ._inference.designs import Design, Replicates
from ._inference.links import Link
from ._inference.uncertain import Uncertain
from ._methods.mixture import Mixture
from ._methods.robust import Robust
from ._methods.standard import Standard
from ._plots import risks as _risk_plots
from ._resampling.bootstrap import Bootstrap
from ._resampling.monte_carlo import MonteCarlo
from ._results.fit import Fit
from ._results.separate_fits import apportion, concat, joint
from ._risks.base import RelativeRisk
from ._risks.categorical import categorical
from ._risks.curve import curve
from ._risks.custom import custom
from ._risks.from_model import from_model
from ._risks.mediated import mediated
from ._risks.product import product
from ._risks.slope import linear, loglinear

__version__ = "0.3.0"

__all__ = [
    "Accessor",
    "Bootstrap",
    "Counterfactual",
    "Design",
    "Fit",
    "Link",
    "Mixture",
    "Moments",
    "MonteCarlo",
    "PifError",
    "PifWarning",
    "Prevalence",
    "RelativeRisk",
    "Replicates",
    "Robust",
    "Standard",
    "Uncertain",
    "affine",
    "apportion",
    "at_least",
    "cap",
    "categorical",
    "concat",
    "curve",
    "custom",
    "datasets",
    "from_model",
    "joint",
    "linear",
    "loglinear",
    "mediated",
    "partly",
    "product",
    "read_table",
    "recode",
    "remove",
    "scale",
    "shift",
    "simulation",
]

_pandas.register()
_xarray.register()
_risk_plots.register()
