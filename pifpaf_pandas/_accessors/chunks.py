"""What Dask DataFrames and lazy Datasets share: their tasks, merging and refusals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._engine.merge import merge_totals
from .._engine.plan import Plan
from .._errors import PifError
from .._inputs.subset import Needs
from .._threads import InCallersContext

#: One task merges the domain totals of at most this many chunks.
FAN_IN = 8


class Task:
    """A function with fixed first arguments, which Dask will neither search nor hash."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function = InCallersContext(function)
        self.arguments = arguments

    def __call__(self, *later_arguments: Any) -> Any:
        return self.function(*self.arguments, *later_arguments)

    def delayed(self) -> Any:
        from dask.delayed import delayed  # Dask is optional.

        return delayed(self, name=None, pure=False, traverse=False)


def check_out_of_core(plan: Plan) -> None:
    """Refuse a method that needs all of a domain's rows at once."""
    cure = "Load the data with .compute() first, if it fits in memory."
    if plan.call.resample is not None:
        plan.call.resample._check_in_chunks(cure)
    if plan.estimator.needs_all_rows:
        raise PifError(
            f"The {plan.estimator.name} method, as pp.Robust, a Weibull pp.Mixture and "
            f"pp.from_model do, needs all the rows at once and cannot run on data in chunks. {cure}"
        )


def refuse_query_of_all_rows(needs: Needs) -> None:
    """Refuse a subset whose answer for one row depends on others, as a median's does."""
    if needs.all_rows:
        raise PifError(
            f"subset: {needs.all_rows[0]} may depend on other rows or on their order, and each "
            "chunk sees only its own. Work it out first, and use it as an @name if it is one "
            "value or as a column if it is not; or load the data with .compute()."
        )


def merge_tree(delayed_totals: list[Any], separate: bool = False) -> Any:
    """Merge the chunks' delayed domain totals into one, a few at a time.

    Domains with the same labels become one, unless they are to stay `separate`.
    """
    merge = Task(merge_totals, separate).delayed()
    while len(delayed_totals) > 1:
        starts = range(0, len(delayed_totals), FAN_IN)
        delayed_totals = [merge(*delayed_totals[start : start + FAN_IN]) for start in starts]
    return delayed_totals[0]
