"""Estimates that remember their shared errors."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, check_choice
from .._inference.intervals import along_link
from .._inference.links import Link
from .._inputs.numbers import as_count
from .._inputs.seeds import generator
from .._limits import MOST_VCOV_ROWS, check_size
from .._typing import Floats, Input, Seed
from .cases import cases
from .combining import along_key
from .contrast import contrast
from .dataset import rows_to_dataset
from .estimates import Estimates, tidy
from .figures import plot_result
from .intervals import result_columns
from .keys import is_filling
from .notices import Notices, warn_of
from .pooling import pool
from .publication import format_table, to_html
from .rates import rates
from .share_rules import RULES, ShareRule
from .totals import total

if TYPE_CHECKING:
    from matplotlib.axes import Axes


#: Numbers by key, or a dict of them by one key.
Counts: TypeAlias = "Input | Mapping[Any, Input]"
#: The rows that a repr shows.
_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Estimates with their joint covariance, made by ``.pif.fit(...)``.

    A fit is immutable. It can be pickled to pass between processes; to store results, use
    `to_frame`.

    Examples
    --------
    >>> fit = survey.groupby(["state", "sex"]).pif.fit("ssb_ml", rr, design=design)
    >>> len(fit)
    16
    """

    _estimates: Estimates

    def __len__(self) -> int:
        return len(self._estimates.keys)

    def to_frame(self) -> pd.DataFrame:
        """The tidy frame, as `paf` and `pif` return it.

        Examples
        --------
        >>> survey.pif.fit("ssb_ml", rr).to_frame().shape
        (1, 8)
        """
        return tidy(self._estimates.keys, self._columns(), self._estimates.attrs)

    def to_dataset(self) -> xr.Dataset:
        """Labelled arrays, with a dimension for each key.

        Coordinates are kept, bins become text, and ``quantity`` and ``method`` become attributes.
        Combinations of keys that never occur, which the frame leaves out, get a cell too.
        ``xarray.concat`` keeps only the first Dataset's attributes, so the variable
        ``quantity_code`` holds each cell's quantity and confidence level. Cells without it are read
        by the attributes.

        Examples
        --------
        >>> survey.groupby(["state", "sex"]).pif.fit("ssb_ml", rr).to_dataset().estimate.shape
        (8, 2)
        """
        return rows_to_dataset(
            self._estimates.keys, self._columns(), self._estimates.attrs, self._estimates.coords
        )

    def cases(
        self,
        counts: Counts,
        var: Counts | None = None,
        *,
        link: str | Link | None = None,
        fill_value: Literal[0] | None = None,
    ) -> Fit:
        """Attributable or averted cases: each fraction times its stratum's cases.

        The limits are the counts times those of the fraction, widened by any error in the counts.

        Parameters
        ----------
        counts
            The cases in each stratum: a Series or DataArray labelled by keys, or a dict of
            Series by outcome. It is repeated along any key that it lacks, so a number means
            that many cases in every stratum. It may be `Uncertain`. A level that the fit lacks,
            such as a measure or a finer age, becomes a key that stays apart in a `total`.
        var
            The variance of each count. The entries of `counts` are independent estimates;
            for a number, the strata are.
        link
            The scale of the fraction's limits; by default the fit's. ``"identity"`` makes
            them symmetric.
        fill_value
            With 0, a stratum that `counts` lacks has no cases. In a DataArray, so has a NaN.

        Notes
        -----
        Each outcome has its own cases, and so has each label of a risk's extra dimension, such as
        ``cause``. Scenarios, and the labels of ``draw``, share theirs. Where cases differ, call
        `cases` before `contrast`.

        Examples
        --------
        >>> counts = pd.Series({"female": 900, "male": 1100}).rename_axis("sex")
        >>> fit = survey.groupby("sex").pif.fit("ssb_ml", rr, design=design)
        >>> fit.cases(counts).to_frame().quantity[0]
        'attributable_cases'
        """
        return Fit(cases(self._estimates, counts, var, link, fill_value))

    def total(
        self,
        weights: Counts | None = None,
        by: Hashable | list[Hashable] = None,
        *,
        over: Hashable | list[Hashable] = None,
        fill_value: Literal[0] | None = None,
    ) -> Fit:
        """Sum over strata. Outcomes, scenarios, risks and contrasts stay apart.

        Parameters
        ----------
        weights
            For fractions: each stratum's cases, not its population. Cases need none.
        by
            The keys to keep.
        over
            Keys that would stay apart, such as ``"outcome"``, to add up too. Scenarios, draws and
            contrasts cannot be.
        fill_value
            With 0, a stratum that `weights` lacks has no cases, and each of several stacked
            factors has no effect on an outcome or a stratum that only the others have.

        Notes
        -----
        Dimensions that the data lacks, such as ``draw``, stay apart too.

        It warns when it adds up one entry of a Series of counts several times, a key named
        ``factor``, ``risk_factor`` or ``exposure``, or a group key named ``draw``, ``imputation``,
        ``implicate``, ``imp`` or ``mi_m``, with or without a leading dot or underscore.

        If a stratum has no estimate, its total is NaN. If it has no standard error, its total has
        no interval. To leave such a stratum out, give it zero cases.

        Examples
        --------
        >>> fit = survey.groupby(["state", "sex"]).pif.fit("ssb_ml", rr, design=design)
        >>> len(fit.cases(1000).total(by="sex"))
        2
        """
        return Fit(total(self._estimates, weights, by, over, fill_value))

    def rates(
        self,
        population: Counts,
        *,
        standard: pd.Series | xr.DataArray | Mapping[Any, float] | None = None,
        per: float = 100_000,
    ) -> Fit:
        """Attributable or averted cases as rates, perhaps directly standardised.

        Rates can be contrasted, and added over outcomes, but not over strata.

        Parameters
        ----------
        population
            The people, or person-years, in each stratum, given as the counts of `cases` are.
        standard
            Weights by a key such as age, on any scale. That key is removed.
        per
            The number of people that a rate is for. The result's ``attrs["per"]`` keeps it.

        Examples
        --------
        >>> cases = survey.groupby("sex").pif.fit("ssb_ml", rr).cases({"female": 90, "male": 110})
        >>> people = {"female": 520_000, "male": 480_000}
        >>> cases.rates(people).to_frame().quantity[0]
        'attributable_rate'
        >>> len(cases.rates(people, standard={"female": 1, "male": 1}))
        1
        """
        return Fit(rates(self._estimates, population, standard, per))

    def contrast(
        self,
        key: Hashable,
        reference: Hashable,
        kind: Literal["difference", "ratio"] = "difference",
    ) -> Fit:
        """Each other value of `key` minus, or over, the `reference`.

        `key` may be ``"scenario"`` or ``"outcome"``. A ratio's limits use the log link.

        Examples
        --------
        >>> fit = survey.groupby("sex").pif.fit("ssb_ml", rr, design=design)
        >>> fit.contrast("sex", "female").to_frame()[["sex", "quantity"]]
            sex        quantity
        0  male  paf_difference
        """
        return Fit(contrast(self._estimates, key, reference, kind))

    def joint(
        self, key: Hashable, weights: Counts | None = None, *, fill_value: Literal[0] | None = None
    ) -> Fit:
        """The fraction due to all the factors along `key`: 1 - prod(1 - weight * fraction).

        This takes their exposures as independent. Shares from `apportion` are added instead.

        Parameters
        ----------
        key
            The key that has a label for each factor.
        weights
            As in `pifpaf_pandas.joint`: a Series, or a dict by label.
        fill_value
            With 0, a factor has no effect on a stratum or outcome for which it has no row.

        Examples
        --------
        >>> table = pd.DataFrame({"p": [0.4, 0.3], "rr": [1.6, 1.9]}, ["schooling", "hearing"])
        >>> table = table.rename_axis("factor")
        >>> fit = table.pif.fit(pp.Prevalence("p"), pp.categorical(table.rr))
        >>> fit.joint("factor").to_frame().estimate.round(3).tolist()
        [0.365]
        """
        return Fit(along_key(self._estimates, key, weights, None, fills=is_filling(fill_value)))

    def apportion(
        self,
        key: Hashable,
        weights: Counts | None = None,
        *,
        rule: ShareRule = "weighted",
        fill_value: Literal[0] | None = None,
    ) -> Fit:
        """Split `joint` among the labels of `key`, by a `rule` of `pifpaf_pandas.apportion`.

        With ``fill_value=0``, a factor that a stratum lacks has a share of 0 there.

        Examples
        --------
        >>> table = pd.DataFrame({"p": [0.4, 0.3], "rr": [1.6, 1.9]}, ["schooling", "hearing"])
        >>> table = table.rename_axis("factor")
        >>> fit = table.pif.fit(pp.Prevalence("p"), pp.categorical(table.rr))
        >>> fit.apportion("factor", rule="shapley").to_frame().estimate.round(3).tolist()
        [0.173, 0.192]
        """
        check_choice("rule", rule, RULES)
        return Fit(along_key(self._estimates, key, weights, rule, fills=is_filling(fill_value)))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """A forest plot; or for shares, a stacked bar for each stratum with the whole's interval.

        One stratum with five or more shares gets a sorted bar for each, with its own interval.
        For other plots, use ``to_frame().pif.plot``.

        Examples
        --------
        >>> both = pp.product({"ssb_ml": rr, "bmi": pp.loglinear(1.5, per=5, tmrel=25)})
        >>> survey.groupby("state").pif.apportion(["ssb_ml", "bmi"], both).plot().get_xlabel()
        'PAF (95% CI)'
        """
        key = self._estimates.roles.shares_by
        if key is None or self._estimates.measure == "ratio":
            return plot_result(self.to_frame(), "forest", {"y": None, "hue": None}, ax)
        # The rows of the joint fraction have no label under `key`, which marks them as the whole.
        frame = pd.concat(
            [self.to_frame(), self.joint(key, fill_value=0).to_frame()], ignore_index=True
        )
        return plot_result(frame, "shares", {"y": None, "hue": [key]}, ax)

    def pool(self, key: Hashable, *, kind: Literal["imputations", "draws"]) -> Fit:
        """Remove a key that repeats one analysis.

        Parameters
        ----------
        key
            The key whose labels are the repeats.
        kind
            ``"imputations"``: Rubin's rules, which count a shared risk's variance once.
            ``"draws"``: the mean of the draws and percentile limits, widened by each draw's own
            error if it has one.

        Examples
        --------
        >>> import xarray as xr
        >>> draws = xr.DataArray(np.random.default_rng(0).normal(0.24, 0.04, 500), dims="draw")
        >>> fit = survey.pif.fit("ssb_ml", pp.loglinear(beta=draws, per=355), design=design)
        >>> len(fit), len(fit.pool("draw", kind="draws"))
        (500, 1)
        """
        return Fit(pool(self._estimates, key, kind))

    def vcov(self) -> pd.DataFrame:
        """The covariance matrix, labelled by the keys, for up to 10,000 rows.

        Examples
        --------
        >>> survey.groupby("sex").pif.fit("ssb_ml", rr).vcov().shape
        (2, 2)
        """
        if len(self) > MOST_VCOV_ROWS:
            raise PifError(
                f"vcov() has a limit of {MOST_VCOV_ROWS:,} rows, and this fit has {len(self):,}. "
                "total, contrast and draws use the covariance without building it."
            )
        estimates = self._estimates
        if estimates.resamples is None:
            matrix = estimates.error.covariance()
        else:
            draws = np.where(estimates.error.unknown[:, None], np.nan, estimates.resamples.values)
            matrix = pd.DataFrame(draws.T).cov().to_numpy(copy=True)
        index = _as_index(estimates.keys)
        return pd.DataFrame(matrix, index, index, copy=False)

    def draws(self, n: int, rng: Seed = None) -> pd.DataFrame:
        """Correlated draws of every estimate: the keys, ``draw``, ``quantity``, ``estimate``.

        They are normal on the scale of the link, so they stay in its range. A resampled fit
        picks from its own draws.

        Examples
        --------
        >>> survey.groupby("sex").pif.fit("ssb_ml", rr).draws(1000, rng=1).shape
        (2000, 4)
        """
        estimates = self._estimates
        n = as_count(n, "n")
        random = generator(rng)
        check_size("Ask for fewer draws.", rows=len(self), draws=n, columns=2)
        values = _draw(estimates, n, random)
        warn_of(
            "Draws are NaN where the error is unknown or the estimate is outside the link's range.",
            np.isnan(values).any(axis=0),
            estimates.keys,
        )
        row, draw = np.divmod(np.arange(len(self) * n), n)
        columns = {"draw": draw, "quantity": estimates.quantity, "estimate": values.T.ravel()}
        return tidy(estimates.keys.iloc[row].reset_index(drop=True), columns, estimates.attrs)

    def diagnostics(self) -> pd.DataFrame:
        """What each interval rests on.

        Returns
        -------
        pandas.DataFrame
            The keys; ``design_dof``, the PSUs minus the design strata; ``dof``, that of the
            t quantile; ``n_effective``, Kish's sample size; ``sampling_se``, ``risk_se``
            and ``input_se`` (from `Uncertain` numbers), the delta method's parts; and
            ``max_row_share``, the largest share of a stratum's sum of relative risks that one
            person holds. With `Robust`, also ``n_left_out``.

        Examples
        --------
        >>> survey.pif.fit("ssb_ml", rr, design=design).diagnostics().design_dof.tolist()
        [360.0]
        """
        error = self._estimates.error
        columns = {
            "design_dof": error.design_dof(),
            "dof": self._estimates.dof,
            "n_effective": error.n_effective(),
            "sampling_se": np.sqrt(error.variance("sampling")),
            "risk_se": np.sqrt(error.variance("risk")),
            "max_row_share": error.max_row_share,
            "input_se": np.sqrt(error.variance("input")),
        }
        left_out = error.left_out()
        if left_out is not None:
            columns["n_left_out"] = left_out
        return tidy(self._estimates.keys, columns, {})

    def __repr__(self) -> str:
        frame = self._preview().drop(columns=["quantity", "method", "n_missing"])
        return f"{self._title()}\n{frame.to_string(index=False, max_rows=_SHOWN)}"

    def _repr_html_(self) -> str:
        table = format_table(self._preview().head(_SHOWN), None, None)
        more = f". The first {_SHOWN} rows; to_frame() has all." if len(self) > _SHOWN else ""
        return to_html(table, self._title() + more)

    def _title(self) -> str:
        estimates = self._estimates
        if estimates.resamples is None:
            interval = f"{estimates.attrs['link']} link"
        else:
            interval = estimates.resamples.origin
        against = f" against {estimates.reference}" if estimates.reference else ""
        return (
            f"Fit: {len(self):,} x {estimates.quantity}{against}, {estimates.method} method, "
            f"{100 * estimates.conf_level:g}% intervals ({interval})"
        )

    def _preview(self) -> pd.DataFrame:
        """The tidy frame, without warnings: a repr should raise none."""
        return tidy(self._estimates.keys, result_columns(self._estimates, Notices()), {})

    def _columns(self) -> dict[str, Any]:
        with Notices() as notices:
            return result_columns(self._estimates, notices)


def _draw(estimates: Estimates, n: int, rng: np.random.Generator) -> Floats:
    """Correlated draws, of shape (n, rows)."""
    resamples = estimates.resamples
    if resamples is not None:
        chosen = rng.choice(resamples.n_draws, n, replace=n > resamples.n_draws)
        draws = resamples.values.T[chosen]
        draws[:, estimates.error.unknown] = np.nan
        return draws

    of_fractions, of_counts = estimates.error.draw(n, rng)
    if estimates.counts is None:
        return along_link(estimates.link, estimates.estimate, (of_fractions + of_counts).T)
    # The link keeps the fraction in its range, and has no bearing on the counts.
    fraction, counts = estimates.fraction_and_counts()
    draws = counts * along_link(estimates.link, fraction, of_fractions.T / counts)
    draws += of_counts.T
    return draws


def _as_index(keys: pd.DataFrame) -> pd.Index | None:
    levels = []
    for name, key in keys.items():
        # pandas 2 cannot make a level of an Arrow dictionary.
        labels = key.tolist() if str(key.dtype).startswith("dictionary") else key
        levels.append(pd.Index(labels, name=name, tupleize_cols=False))
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels)
    return levels[0] if levels else None
