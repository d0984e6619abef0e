"""A change of its own for each of several exposures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .._errors import PifError, few
from .._inputs.by_stratum import Argument
from .._inputs.levels import Levels
from .._inputs.numbers import is_vector
from .base import Change, Counterfactual


@dataclass(frozen=True, eq=False, repr=False)
class PerExposure(Change):
    """A list of changes, in the order of the exposures."""

    changes: tuple[Change, ...]

    def check(self, levels: Sequence[Levels | None]) -> None:
        self.check_length(len(levels))
        for change, coding in zip(self.changes, levels, strict=True):
            change.check([coding])

    def check_length(self, exposures: int) -> None:
        if len(self.changes) != exposures:
            raise PifError(
                f"The counterfactual covers {len(self.changes)} exposure(s), but there are "
                f"{exposures}. A list has one entry for each exposure; for several scenarios pass "
                "a dict."
            )

    def part(self, exposure: int) -> Change:
        # An entry may itself be a list of one.
        return self.changes[exposure].part(0)

    def arguments(self) -> list[Argument]:
        return [argument for change in self.changes for argument in change.arguments()]


def per_exposure(make: Callable[..., Change], *arguments: Any) -> Counterfactual:
    """`make(*arguments)`; or, if any argument is a list, one such change for each exposure."""
    lengths = {len(value) for value in arguments if is_vector(value)}
    if not lengths:
        return make(*arguments)
    if len(lengths) > 1:
        raise PifError(f"Lists by exposure must be equally long; got lengths {few(lengths)}.")
    changes = []
    for exposure in range(lengths.pop()):
        its_arguments = [value[exposure] if is_vector(value) else value for value in arguments]
        changes.append(make(*its_arguments))
    return PerExposure(tuple(changes))
