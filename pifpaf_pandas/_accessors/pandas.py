"""`.pif` on DataFrames and their groupbys."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.typing import DataFrameGroupBy, Resampler

from .._engine.answers import Again, answer, in_subset, make_fit
from .._engine.plan import Call, Plan, make_plan
from .._engine.reduce import reduce_rows
from .._errors import PifError
from .._exposures.people_plot import plot_exposure
from .._inference.designs import Design, Replicates
from .._inputs.groups import Groups
from .._inputs.subset import Subset
from .._inputs.table import Table
from .._results.dataset import rows_to_dataset
from .._results.estimates import tidy
from .._results.fit import Fit
from .._results.notices import Notices
from .pandas_groups import positions_before_sorting, read_groupby
from .presenting import Presenting
from .verbs import Accessor, Changes, SubsetLike, make_call

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FrameAccessor(Accessor):
    """An accessor on a table, whether of pandas or of Dask."""

    @abstractmethod
    def _bind(self, call: Call) -> tuple[Plan, Again]:
        """The call's plan, and the function that reduces the data to domain totals under a plan."""

    def _result(self, call: Call, dim: Any, as_dataset: bool) -> Any:
        _refuse_dim(dim)
        plan, reduce_data = self._bind(call)
        domain_totals = reduce_data(plan)
        with Notices() as notices:
            columns, attrs = answer(plan, domain_totals, reduce_data, notices)
        keys, columns = in_subset(plan.keys_of(domain_totals.labels), columns)
        if as_dataset:
            return rows_to_dataset(keys, columns, attrs, {})
        return tidy(keys, columns, attrs)

    def _fit(self, call: Call, dim: Any) -> Fit:
        _refuse_dim(dim)
        plan, reduce_data = self._bind(call)
        return make_fit(plan, reduce_data(plan), reduce_data, {})


def _refuse_dim(dim: Any) -> None:
    if dim is not None:
        raise PifError("dim is for xarray. A DataFrame's strata come from groupby.")


class GroupByAccessor(FrameAccessor):
    """The accessor ``df.groupby(...).pif``. Each group is a stratum of the result."""

    def _frame_and_groups(self) -> tuple[pd.DataFrame, Groups | None]:
        return read_groupby(self._data)

    def _bind(self, call: Call) -> tuple[Plan, Again]:
        frame, groups = self._frame_and_groups()
        if call.subset and groups is not None:
            call = replace(call, subset=self._in_users_order(call.subset, frame))
        keys = [] if groups is None else list(groups.labels.columns)
        plan = make_plan(call, Table(frame).names, keys)
        return plan, partial(reduce_rows, frame=frame, groups=groups)

    def _in_users_order(self, subset: Subset, frame: pd.DataFrame) -> Subset | None:
        """Evaluate a subset on the rows as the user had them, if pandas has sorted them.

        pandas sorts rows to bin them by time, but a lag or a Series refers to their first order.
        """
        positions = positions_before_sorting(self._data)
        if positions is None:
            return subset
        needs = subset.needs(Table(frame).names, frame.index)
        depends_on_order = needs.all_rows or needs.labels or isinstance(subset.given, pd.Series)
        if not depends_on_order:
            return subset
        unsorted_frame = frame.take(np.argsort(positions))
        inside = subset.inside(Table(unsorted_frame))
        return Subset.of(pd.Series(inside[positions], frame.index))


class DataFrameAccessor(GroupByAccessor, Presenting):
    """The accessor ``df.pif``. It takes all rows together, or each summary row on its own."""

    def _frame_and_groups(self) -> tuple[pd.DataFrame, Groups | None]:
        return self._data, None

    def _tidy(self) -> pd.DataFrame:
        return self._data

    def plot_exposure(
        self,
        exposure: Hashable,
        counterfactual: Changes = None,
        *,
        weights: Hashable = None,
        design: Design | Replicates | None = None,
        subset: SubsetLike = None,
        bins: ArrayLike = 30,
        ax: Axes | None = None,
    ) -> Axes:
        """The share of people at each exposure, as observed and under a counterfactual.

        Parameters
        ----------
        exposure
            One column, of numbers or of categories. Rows in which it is missing are left out.
        counterfactual, weights, design, subset
            As in `pif`.
        bins
            The number of bins, which may leave out a long, thin tail; or their edges. The axis
            says what share lies outside.
        ax
            The matplotlib Axes to draw on; by default, a new figure.

        Examples
        --------
        >>> survey.pif.plot_exposure("ssb_ml", pp.shift(-355), design=design).get_ylabel()
        'Share of people'
        """
        call = make_call(
            exposure,
            rr=None,
            counterfactual=counterfactual,
            weights=weights,
            design=design,
            subset=subset,
        )
        return plot_exposure(self._data, call, bins, ax)


def register() -> None:
    pd.api.extensions.register_dataframe_accessor("pif")(DataFrameAccessor)
    # pandas has no hook for groupbys.
    for groupby_class in (DataFrameGroupBy, Resampler):
        groupby_class.pif = property(GroupByAccessor)
