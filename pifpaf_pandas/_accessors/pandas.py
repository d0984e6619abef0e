"""`.pif` on DataFrames and their groupbys."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.typing import DataFrameGroupBy, Resampler

from .._engine.answers import Again
from .._engine.domain_totals import reduce_rows
from .._engine.plan import Call, Plan, make_plan
from .._exposures.people_plot import plot_exposure
from .._inference.designs import Design, Replicates
from .._inputs.groups import Groups
from .._inputs.subset import Subset
from .._inputs.table import Table
from .frames import FrameAccessor
from .pandas_groups import places_before_sorting, read_groupby
from .presenting import Presenting
from .verbs import Changes, SubsetLike, make_call

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GroupByAccessor(FrameAccessor):
    """``df.groupby(...).pif``: each group is a stratum of the result."""

    def _rows(self) -> tuple[pd.DataFrame, Groups | None]:
        return read_groupby(self._data)

    def _bind(self, call: Call) -> tuple[Plan, Again]:
        frame, groups = self._rows()
        if call.subset and groups is not None:
            call = replace(call, subset=self._in_users_order(call.subset, frame))
        keys = [] if groups is None else list(groups.labels.columns)
        plan = make_plan(call, Table(frame).names, keys)
        return plan, partial(reduce_rows, frame=frame, groups=groups)

    def _in_users_order(self, subset: Subset, frame: pd.DataFrame) -> Subset | None:
        """pandas sorts rows to bin them by time, but a lag or an array means the order they had."""
        places = places_before_sorting(self._data)
        if places is None:
            return subset
        needs = subset.needs(Table(frame).names, frame.index)
        if not (needs.all_rows or needs.labels or isinstance(subset.given, pd.Series)):
            return subset
        inside = subset.inside(Table(frame.take(np.argsort(places))))
        return Subset.of(pd.Series(inside[places], frame.index))


class DataFrameAccessor(GroupByAccessor, Presenting):
    """``df.pif``: all rows together, or each summary row on its own."""

    def _rows(self) -> tuple[pd.DataFrame, Groups | None]:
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
        call = make_call(exposure, None, counterfactual, None, weights, design)
        return plot_exposure(self._data, replace(call, subset=Subset.of(subset)), bins, ax)


def register() -> None:
    pd.api.extensions.register_dataframe_accessor("pif")(DataFrameAccessor)
    # pandas has no hook for groupbys.
    DataFrameGroupBy.pif = Resampler.pif = property(GroupByAccessor)
