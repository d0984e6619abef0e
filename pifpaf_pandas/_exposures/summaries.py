"""What `Moments` and `Prevalence` share: storing their arguments, and reading them from rows."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.effects import columns_of, target_of
from .._engine.bound_call import BoundCall
from .._engine.domain_totals import FINGERPRINT, DomainTotals
from .._engine.exposure import Exposure
from .._engine.rows import Cells, Rows
from .._errors import PifError, few, refuse
from .._inference.designs import check_weights
from .._inference.fingerprint import Fingerprint
from .._inference.intervals import se_from_width
from .._inputs.by_stratum import ByStratum, is_labelled, read_argument, read_values
from .._inputs.numbers import Percent
from .._inputs.table import Table, check_name, is_column
from .._printing import fields_as_call
from .._typing import Floats, Mask


class Several(tuple[Any, ...]):
    """A list of arguments that cannot be changed. A plain tuple may be one column's name."""


def store(spec: Any, name: str, value: Any) -> None:
    """Replace an argument by its checked form, although the description is frozen."""
    object.__setattr__(spec, name, value)


def freeze(value: Any, role: str, percent: Percent = "points") -> Any:
    """A checked copy of an argument, which later changes to the user's object do not reach."""
    if is_labelled(value):
        return read_argument(value, role, percent, missing_ok=True)
    if isinstance(value, list | Several) or (isinstance(value, np.ndarray) and value.ndim):
        return Several(freeze(item, role, percent) for item in value)
    if isinstance(value, pd.DataFrame):
        return value.copy()
    if isinstance(value, Mapping):
        return {level: freeze(item, role, percent) for level, item in value.items()}
    if _is_description(value):
        return value
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    check_name(value, role)
    return value


def _is_description(value: Any) -> bool:
    """Whether it is a `Moments` or a `Prevalence`."""
    return hasattr(value, "_rows")


def printed(spec: Any) -> str:
    """A description as the call that would make it."""
    as_typed = copy(spec)
    for name, value in vars(spec).items():
        store(as_typed, name, _with_lists(value))
    if spec.ci is not None:
        store(as_typed, "ci", tuple(as_typed.ci))
    return fields_as_call(as_typed)


def _with_lists(value: Any) -> Any:
    """Undo `freeze` for lists, since a tuple would be read as one column's name."""
    if isinstance(value, Several):
        return [_with_lists(item) for item in value]
    return value


def given(spec: Any) -> dict[str, Any]:
    """By name, the numeric arguments of a description that were not left out."""
    arguments = {role: getattr(spec, role) for role in spec._NUMBERS}
    return {role: value for role, value in arguments.items() if value is not None}


def leaves(value: Any) -> Iterator[Any]:
    """The columns, constants and tables by stratum that an argument is made of."""
    if _is_description(value):
        value = given(value)
    if isinstance(value, dict):
        value = Several(value.values())
    if isinstance(value, Several):
        for item in value:
            yield from leaves(item)
    elif value is not None and not isinstance(value, pd.DataFrame):
        yield value


def as_pair(ci: Any) -> list[Any] | None:
    """The two ends of the argument `ci`."""
    if ci is None:
        return None
    if not isinstance(ci, tuple | list) or len(ci) != 2:
        raise PifError(f"ci must be a pair (low, high) of columns; got {ci!r}.")
    return list(ci)


def interval_se(centre: Floats, low: Floats, high: Floats, ci_level: float) -> Floats:
    """The standard error behind a published interval, which must hold its estimate."""
    refuse(low > high, low, "ci must be (low, high), but its low end is the greater")
    is_outside = (centre < low - 1e-12) | (centre > high + 1e-12)
    refuse(is_outside, centre, "An estimate must lie inside its interval ci")
    return se_from_width(high - low, ci_level)


@dataclass(frozen=True, eq=False)
class Summaries(Exposure):
    """Rows that are published summaries of a population, each with its own stated error."""

    #: The user's description, whose fields are columns, constants or tables by stratum.
    spec: Any

    @property
    def title(self) -> str:
        return f"pp.{type(self.spec).__name__}"

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        specs = [self.spec, *filter(None, map(target_of, changes))]
        for spec in specs:
            check_target(spec, self)
        needed = counterfactual_columns(changes)
        for spec in specs:
            for role, value in given(spec).items():
                needed += [(leaf, role) for leaf in leaves(value) if _is_read(leaf, role, names)]
        return needed


def _is_read(leaf: Any, role: str, names: list[Hashable]) -> bool:
    """Whether an argument is looked up for each row, as a constant is not."""
    if isinstance(leaf, str | ByStratum):
        return True
    # The numbers in a covariance matrix are constants, even if columns have such names.
    return role != "cov" and is_column(leaf, names)


def counterfactual_columns(changes: Sequence[Change]) -> list[tuple[Any, str]]:
    """The columns that the changes read, each with its role."""
    return [(name, "counterfactual") for change in changes for name in columns_of(change)]


def check_target(target: Any, exposure: Exposure) -> None:
    """Refuse a target that is not the same kind of table as the exposure."""
    is_alike = isinstance(exposure, Summaries) and isinstance(target, type(exposure.spec))
    if target is not None and not is_alike:
        raise PifError(f"A pp.{type(target).__name__} target cannot be used with {exposure.title}.")


class Reader:
    """A reader of a table's summary columns, which keeps track of the rows that lack a value."""

    def __init__(self, plan: BoundCall, table: Table) -> None:
        self.plan = plan
        self.table = table
        self.groups = table.groups
        #: The rows that are in a domain, and whose weight is not 0.
        self.wanted: Mask = self.groups.codes >= 0
        #: The rows that lack any of the values that have been read so far.
        self.incomplete: Mask = np.zeros(len(table), bool)
        self.columns_read: list[Hashable] = []
        self.weight = None
        if plan.weights is not None:
            self.weight = self.numbers(plan.weights, "weights")
            check_weights(np.nan_to_num(self.weight), "weights", table.frame.index)
            self.wanted &= self.weight != 0

    def numbers(
        self, argument: Any, role: str, percent: Percent = "points", least: float = -np.inf
    ) -> Floats:
        """Each row's value of an argument. A row that lacks it is marked as incomplete."""
        values = read_values(self.table, argument, role, percent)
        if isinstance(argument, str):
            self.columns_read.append(argument)
        # Two quick passes clear most columns. A NaN fails both comparisons.
        if least < values.min(initial=np.inf) and values.max(initial=0) < np.inf:
            return values
        name = f"{role} ({argument!r})"
        refuse(self.wanted & np.isinf(values), values, f"{name} must be finite")
        problem = "cannot be negative" if least == 0 else f"must be at least {least:g}"
        refuse(self.wanted & (values < least), values, f"{name} {problem}")
        self.incomplete |= np.isnan(values)
        return values

    def usable(self) -> Mask:
        """The wanted rows that are complete. Call it once every argument has been read."""
        lost = self.wanted & self.incomplete
        if self.plan.call.missing == "raise" and lost.any():
            raise PifError(
                f"A summary value is missing in rows {few(self.table.frame.index[lost])}. "
                "Fill it in, or use missing='drop' for NaN in those strata."
            )
        return self.wanted & ~self.incomplete

    def domain_totals(self, rows: Rows, lost: Mask, n: Floats | None) -> DomainTotals:
        """The domain totals with nothing summed yet.

        Each of `rows` is one stratum of the table, and its cell is its domain. `lost` marks those
        with a missing value, and `n` holds their sample sizes.
        """
        plan = self.plan
        count = len(self.groups)
        domain = rows.cell
        people = np.full(count, np.nan)
        if n is not None and rows.used is not None:
            n_in_use = np.where(rows.used, n, 0)
            people = np.bincount(np.maximum(domain, 0), n_in_use, count)[:count].astype(float)
        n_missing = np.bincount(domain[lost], minlength=count).astype(float)
        cells = Cells.of_subdomains(np.arange(count), plan.lookup, count, plan.variants)
        evidence: dict[Hashable, Any] = {}
        if plan.call.joint:
            evidence[FINGERPRINT] = Fingerprint.of_table(self.table.frame, self.columns_read)
        return DomainTotals(self.groups.labels, cells, n_missing, people, evidence=evidence)
