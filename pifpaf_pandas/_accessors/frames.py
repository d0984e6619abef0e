"""The verbs on containers that are tables."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

from .._engine.answers import Again, answer, in_subset, make_fit
from .._engine.plan import Call, Plan
from .._errors import PifError
from .._results.dataset import rows_to_dataset
from .._results.estimates import tidy
from .._results.fit import Fit
from .._results.notices import Notices
from .verbs import Accessor


class FrameAccessor(Accessor):
    """For containers that are tables."""

    @abstractmethod
    def _bind(self, call: Call) -> tuple[Plan, Again]:
        """The plan, and the function that reduces the data under it."""

    def _result(self, call: Call, dim: Any, as_dataset: bool) -> Any:
        _refuse_dim(dim)
        plan, reduce_data = self._bind(call)
        domain_totals = reduce_data(plan)
        with Notices() as notices:
            columns, attrs = answer(plan, domain_totals, reduce_data, notices)
        keys, columns = in_subset(plan.keys_of(domain_totals.labels), columns)
        return (
            rows_to_dataset(keys, columns, attrs, {}) if as_dataset else tidy(keys, columns, attrs)
        )

    def _fit(self, call: Call, dim: Any) -> Fit:
        _refuse_dim(dim)
        plan, reduce_data = self._bind(call)
        return make_fit(plan, reduce_data(plan), reduce_data, {})


def _refuse_dim(dim: Any) -> None:
    if dim is not None:
        raise PifError("dim is for xarray. A DataFrame's strata come from groupby.")
