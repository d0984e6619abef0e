"""The verbs, written once for every container."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import CHECKS
from .._counterfactuals.base import Counterfactual
from .._engine.plan import Call
from .._engine.resampling import Resampling
from .._errors import PifError, few, suggest
from .._exposures.moments import Moments, with_support
from .._exposures.prevalence import Prevalence
from .._exposures.reading import as_exposure
from .._inference.designs import Design, Replicates
from .._inference.links import Link
from .._inputs.subset import Subset
from .._methods import METHODS, SHARES
from .._methods.bounds import extremes
from .._methods.method import choose
from .._methods.mixture import Mixture
from .._methods.robust import Robust
from .._methods.shapley import factors_of
from .._methods.standard import Standard
from .._resampling.bootstrap import Bootstrap
from .._resampling.monte_carlo import MonteCarlo
from .._results.fit import Fit
from .._risks.base import RelativeRisk
from .._typing import Column

Risks: TypeAlias = RelativeRisk | Mapping[Any, RelativeRisk]
Missing: TypeAlias = Literal["drop", "raise"]
ExposureLike: TypeAlias = Hashable | list[Any] | Moments | Prevalence
OneChange: TypeAlias = Counterfactual | Callable[[Any], ArrayLike] | Hashable | Moments | Prevalence
Changes: TypeAlias = OneChange | list[Any] | Mapping[Any, OneChange | list[Any]]
MethodLike: TypeAlias = str | Standard | Mixture | Robust | None
Weights: TypeAlias = Column
SubsetLike: TypeAlias = Column
Dims: TypeAlias = Hashable | list[Any]


class Options(TypedDict, total=False):
    """The keyword arguments that the verbs share. `Accessor.paf` describes them."""

    weights: Weights
    design: Design | Replicates | None
    method: MethodLike
    link: str | Link
    conf_level: float
    resample: Bootstrap | MonteCarlo | None
    missing: Missing
    subset: SubsetLike
    dim: Dims


def make_call(
    exposure: Any,
    rr: Any,
    *,
    counterfactual: Any = None,
    method: MethodLike = None,
    subset: SubsetLike = None,
    **options: Any,
) -> Call:
    """Read a verb's arguments. The `options` are fields of `Call`, which takes them as they are."""
    exposure, rr = as_exposure(exposure, rr, method)
    call = Call(
        exposure=exposure,
        rr=rr,
        counterfactual=counterfactual,
        method=partial(choose, METHODS, method),
        checks=CHECKS,
        subset=Subset.of(subset),
        **options,
    )
    return _with_seed(call)


def _with_seed(call: Call) -> Call:
    """Fix the seed of any resampling now, so that every pass over the data uses the same one."""
    if call.resample is None:
        return call
    if not isinstance(call.resample, Resampling):
        raise PifError(f"resample must be a pp.Bootstrap or pp.MonteCarlo; got {call.resample!r}.")
    return replace(call, resample=call.resample._seeded())


class Accessor(ABC):
    """The type of `.pif` on any container.

    Editors cannot see an attribute that is added at import, so name its type to get their help.

    Examples
    --------
    >>> pif: pp.Accessor = survey.groupby("sex").pif
    >>> len(pif.paf("ssb_ml", rr))
    2
    """

    def __init__(self, data: Any) -> None:
        # pandas reports any AttributeError here as a missing accessor, so do nothing else.
        self._data = data

    @abstractmethod
    def _result(self, call: Call, dim: Any, as_dataset: bool) -> Any:
        """Run the call on the container, and return a tidy frame or a Dataset."""

    @abstractmethod
    def _fit(self, call: Call, dim: Any) -> Fit:
        """Run the call on the container, and keep the covariances between its estimates."""

    @overload
    def paf(
        self,
        exposure: ExposureLike,
        rr: Risks,
        *,
        as_dataset: Literal[False] = False,
        **options: Unpack[Options],
    ) -> pd.DataFrame: ...
    @overload
    def paf(
        self,
        exposure: ExposureLike,
        rr: Risks,
        *,
        as_dataset: Literal[True],
        **options: Unpack[Options],
    ) -> xr.Dataset: ...
    def paf(
        self,
        exposure: ExposureLike,
        rr: Risks,
        *,
        weights: Weights = None,
        design: Design | Replicates | None = None,
        method: MethodLike = None,
        link: str | Link = "log-complement",
        conf_level: float = 0.95,
        resample: Bootstrap | MonteCarlo | None = None,
        missing: Missing = "drop",
        subset: SubsetLike = None,
        dim: Dims = None,
        as_dataset: bool = False,
    ) -> pd.DataFrame | xr.Dataset:
        """The population attributable fraction, 1 - 1 / E[RR(X)], in each stratum.

        Parameters
        ----------
        exposure
            A column or a list of columns, if rows are people; or `Moments` or `Prevalence`.
        rr
            A relative risk, or a dict of them by outcome.
        weights
            The column of sampling weights or, for summaries, of population sizes.
        design
            A `Design` or `Replicates`.
        method
            ``"empirical"``, ``"approximate"``, ``"approximate-sd"``, `Standard`, `Mixture`,
            `Robust`, ``"standardised"`` or, if the rows are cases, ``"case-based"``. The default
            follows from `exposure` and `rr`.
        link
            The scale of the interval: ``"log-complement"``, ``"identity"``, ``"logit"``,
            ``"hawkins"``, ``"log"`` or a `Link`.
        conf_level
            The confidence level.
        resample
            A `MonteCarlo` or a `Bootstrap`, in place of the delta method.
        missing
            ``"drop"`` leaves out and counts rows with no exposure; ``"raise"`` stops.
        subset
            The rows to estimate for: a boolean column's name, a boolean Series or a query such
            as ``"age >= 60"``. The others stay in the design. A row is outside if the answer
            turns on a missing value, and strata with nobody inside are left out.
        dim
            For xarray, the dimension or dimensions that run over people or pooled cells; the
            others are strata. By default the grouped dimensions, or the only one.
        as_dataset
            Return a labelled Dataset, which is lazy if the input is a lazy Dataset.

        Returns
        -------
        pandas.DataFrame
            The group keys, then ``quantity``, ``estimate``, ``std_error``, ``conf_low``,
            ``conf_high``, ``n``, ``n_missing`` and ``method``.

        Notes
        -----
        The group keys keep their names and dtypes, but a name that clashes with a column of the
        result gains ``_key``. ``attrs`` holds ``conf_level``, ``link`` and a contrast's
        ``reference``. For summaries, ``n`` is the sum of the sample sizes, or NaN if none were
        given. From a `Fit`, ``quantity`` may also be ``attributable_cases``, ``averted_cases``,
        ``attributable_rate`` or ``averted_rate``, and a contrast adds ``_difference`` or
        ``_ratio``.

        A `subset` query picks the rows that ``DataFrame.query`` picks, less those for which the
        answer turns on a missing value. A man who was not asked about pregnancy is outside
        ``"pregnant not in [1]"`` and ``"not (pregnant == 1)"``. He is inside ``"pregnant != 1 or
        sex == 'male'"``, since his sex settles it. To ask for missing values, use ``isna``,
        ``fillna``, ``x != x``, ``na=`` in a text method, or a list that holds None or NaN. A
        Series, alone or as an ``@name``, is matched to the rows by its index.

        With ``groupby(...).resample(...)``, each group has its own bins, as in pandas. For the same
        bins in all groups, group by a ``pd.Grouper``.

        On a Dataset, a design with `strata` or `fpc` and no `psu` takes the same people to appear
        along any dimension that neither `dim` nor those variables have.

        Examples
        --------
        >>> result = survey.groupby("sex").pif.paf("ssb_ml", rr, design=design)
        >>> result[["sex", "estimate", "conf_low", "conf_high"]].round(3)
              sex  estimate  conf_low  conf_high
        0  female     0.132     0.081      0.180
        1    male     0.209     0.124      0.285
        """
        call = make_call(
            exposure,
            rr,
            method=method,
            weights=weights,
            design=design,
            link=link,
            conf_level=conf_level,
            resample=resample,
            missing=missing,
            subset=subset,
        )
        return self._result(call, dim, as_dataset)

    @overload
    def pif(
        self,
        exposure: ExposureLike,
        rr: Risks,
        counterfactual: Changes,
        *,
        as_dataset: Literal[False] = False,
        **options: Unpack[Options],
    ) -> pd.DataFrame: ...
    @overload
    def pif(
        self,
        exposure: ExposureLike,
        rr: Risks,
        counterfactual: Changes,
        *,
        as_dataset: Literal[True],
        **options: Unpack[Options],
    ) -> xr.Dataset: ...
    def pif(
        self,
        exposure: ExposureLike,
        rr: Risks,
        counterfactual: Changes,
        *,
        weights: Weights = None,
        design: Design | Replicates | None = None,
        method: MethodLike = None,
        link: str | Link = "log-complement",
        conf_level: float = 0.95,
        resample: Bootstrap | MonteCarlo | None = None,
        missing: Missing = "drop",
        subset: SubsetLike = None,
        dim: Dims = None,
        as_dataset: bool = False,
    ) -> pd.DataFrame | xr.Dataset:
        """The potential impact fraction, 1 - E[RR(g(X))] / E[RR(X)], in each stratum.

        The other arguments and the result are those of `paf`.

        Parameters
        ----------
        counterfactual
            `scale`, `shift`, `affine`, `cap`, `recode`, a vectorised function or a column;
            or a dict of these by scenario.

        Examples
        --------
        >>> policies = {"tax": pp.scale(0.9), "one less": pp.shift(-355)}
        >>> result = survey.pif.pif("ssb_ml", rr, policies, design=design)
        >>> result[["scenario", "estimate"]].round(3)
           scenario  estimate
        0       tax     0.021
        1  one less     0.121
        """
        if counterfactual is None:
            raise PifError("pif needs a counterfactual. For no exposure at all, use paf.")
        call = make_call(
            exposure,
            rr,
            counterfactual=counterfactual,
            method=method,
            weights=weights,
            design=design,
            link=link,
            conf_level=conf_level,
            resample=resample,
            missing=missing,
            subset=subset,
        )
        return self._result(call, dim, as_dataset)

    def fit(
        self,
        exposure: ExposureLike,
        rr: Risks,
        counterfactual: Changes = None,
        *,
        weights: Weights = None,
        design: Design | Replicates | None = None,
        method: MethodLike = None,
        link: str | Link = "log-complement",
        conf_level: float = 0.95,
        resample: Bootstrap | MonteCarlo | None = None,
        missing: Missing = "drop",
        subset: SubsetLike = None,
        dim: Dims = None,
    ) -> Fit:
        """PAFs or, given a counterfactual, PIFs, as a `Fit` for cases, totals and contrasts.

        The arguments are those of `pif`.

        Examples
        --------
        >>> fit = survey.groupby("state").pif.fit("ssb_ml", rr, design=design)
        >>> national = fit.cases(10_000).total().to_frame()
        """
        call = make_call(
            exposure,
            rr,
            counterfactual=counterfactual,
            method=method,
            weights=weights,
            design=design,
            link=link,
            conf_level=conf_level,
            resample=resample,
            missing=missing,
            subset=subset,
            joint=True,
        )
        return self._fit(call, dim)

    def apportion(self, exposures: ExposureLike, rr: Risks, **options: Unpack[Options]) -> Fit:
        """Each exposure's Shapley (average) fraction, as a `Fit` with a ``risk`` key.

        The shares add up to the joint PAF, which ``.joint("risk")`` gives. The exposures need
        not be independent.

        Parameters
        ----------
        exposures
            Up to 12 columns of people.
        rr
            A risk of them all, such as `product`; or a dict of them by outcome.
        options
            Those of `fit`.

        Examples
        --------
        >>> both = pp.product({"ssb_ml": rr, "bmi": pp.loglinear(1.5, per=5, tmrel=25)})
        >>> survey.pif.apportion(["ssb_ml", "bmi"], both, design=design).to_frame().pif.format()
             risk              estimate
        0  ssb_ml   15.2% (9.1 to 20.8)
        1     bmi  24.2% (23.2 to 25.1)
        """
        known = Options.__annotations__
        unknown = options.keys() - known
        if unknown:
            raise PifError(
                f"apportion has no option {few(unknown)}. {suggest(min(unknown), known)}"
            )
        call_options: dict[str, Any] = dict(options)
        dim = call_options.pop("dim", None)
        method = call_options.pop("method", None)
        subset = call_options.pop("subset", None)
        exposure, rr = as_exposure(exposures, rr, method)
        call = Call(
            exposure=exposure,
            rr=rr,
            counterfactual=factors_of(exposure, rr),
            method=partial(choose, SHARES, method),
            checks=CHECKS,
            subset=Subset.of(subset),
            joint=True,
            shares=True,
            **call_options,
        )
        return self._fit(_with_seed(call), dim)

    @overload
    def bounds(
        self,
        exposure: Moments,
        rr: Risks,
        support: tuple[Column, Column],
        *,
        as_dataset: Literal[False] = False,
        weights: Weights = None,
        missing: Missing = "drop",
        subset: SubsetLike = None,
        dim: Dims = None,
    ) -> pd.DataFrame: ...
    @overload
    def bounds(
        self,
        exposure: Moments,
        rr: Risks,
        support: tuple[Column, Column],
        *,
        as_dataset: Literal[True],
        weights: Weights = None,
        missing: Missing = "drop",
        subset: SubsetLike = None,
        dim: Dims = None,
    ) -> xr.Dataset: ...
    def bounds(
        self,
        exposure: Moments,
        rr: Risks,
        support: tuple[Column, Column],
        *,
        weights: Weights = None,
        missing: Missing = "drop",
        subset: SubsetLike = None,
        dim: Dims = None,
        as_dataset: bool = False,
    ) -> pd.DataFrame | xr.Dataset:
        """The least and greatest PAF of any distribution with this mean and variance.

        The bounds are sharp. They hold at the given moments and relative risk, and so are
        not a confidence interval.

        Parameters
        ----------
        exposure, weights, missing, subset, dim, as_dataset
            As in `paf`.
        rr
            A log-linear or linear risk with no `tmrel` inside the support, or a dict of them.
        support
            ``(low, high)``: the range that exposure can take. An end may be infinite.

        Notes
        -----
        A knot inside the support, and `custom`, are refused. With no upper end, a rising log-linear
        risk has an upper bound of 1.

        Examples
        --------
        >>> table = pd.DataFrame({"mean": [1.483], "var": [1.909]})
        >>> table.pif.bounds(pp.Moments("mean", var="var"), pp.loglinear(1.27), support=(0, 12))
           row quantity  bound_low  bound_high
        0    0      paf   0.334504    0.390406
        """
        call = Call(
            exposure=with_support(exposure, support),
            rr=rr,
            counterfactual=None,
            method=extremes,
            checks=CHECKS,
            weights=weights,
            missing=missing,
            subset=Subset.of(subset),
        )
        return self._result(call, dim, as_dataset)
