"""How each quantity is named and written."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._errors import PifError, few

_NAMES = {
    "paf": "PAF",
    "pif": "PIF",
    "attributable_cases": "Attributable cases",
    "averted_cases": "Averted cases",
    "attributable_rate": "Attributable rate",
    "averted_rate": "Averted rate",
}
_CONTRASTS = ("difference", "ratio")


@dataclass(frozen=True)
class Quantity:
    """A quantity as tables and plots show it: its name, scale, unit and digits."""

    name: str
    #: Whether it is written times 100.
    percent: bool
    #: What follows an estimate.
    unit: str
    decimals: int
    #: The value that means no effect.
    null: float

    @classmethod
    def of(cls, quantity: object, per: float | None = None) -> Quantity:
        """From a result's `quantity`: a base, then a suffix for each contrast taken.

        `per` is the number of people that a rate is for, if that is known.
        """
        words = str(quantity).split("_")
        contrasts: list[str] = []
        while words[-1] in _CONTRASTS and len(words) > 1:
            contrasts.insert(0, words.pop())
        base = "_".join(words)
        if base not in _NAMES:
            raise PifError(
                f"quantity must be as the package wrote it, such as {few(_NAMES)}; got "
                f"{quantity!r}. It tells fractions from counts."
            )
        name = ", ".join([_NAMES[base], *contrasts])
        if "ratio" in contrasts:
            null = 1 if contrasts[-1] == "ratio" else 0
            return cls(name, percent=False, unit="", decimals=2, null=null)
        if base.endswith("cases"):
            return cls(name, percent=False, unit="", decimals=0, null=0)
        if base.endswith("rate"):
            name = name if per is None else f"{name} per {per:,.12g}"
            return cls(name, percent=False, unit="", decimals=_rate_decimals(per), null=0)
        if contrasts:
            return cls(f"{name} in points", percent=True, unit=" points", decimals=1, null=0)
        return cls(name, percent=True, unit="%", decimals=1, null=0)

    def number(self, value: float, decimals: int | None = None) -> str:
        if decimals is None:
            decimals = self.decimals
        if self.percent:
            value = 100 * value
        return f"{value:z,.{decimals}f}"

    def interval(self, estimate: float, low: float, high: float, decimals: int | None) -> str:
        if math.isnan(estimate):
            return "no estimate"
        if math.isnan(low) or math.isnan(high):
            limits = "no interval"
        else:
            limits = f"{self.number(low, decimals)} to {self.number(high, decimals)}"
        return f"{self.number(estimate, decimals)}{self.unit} ({limits})"

    def bounds(self, low: float, high: float, decimals: int | None) -> str:
        if math.isnan(low) or math.isnan(high):
            return "no estimate"
        return " to ".join(self.number(end, decimals) + self.unit for end in (low, high))


def _rate_decimals(per: float | None) -> int:
    """Enough to show one case in a million people."""
    if per is None:
        return 1
    return max(1, 6 - math.floor(math.log10(per)))
