"""A result's quantity and confidence level as one number, for each cell of a Dataset.

xr.concat keeps only the first Dataset's attributes. Text as a variable would stop arithmetic on
the Dataset, and as a coordinate it would stop xr.merge, so a number travels with each estimate.
"""

from __future__ import annotations

from itertools import product

NAME = "quantity_code"


def _with_contrasts(*bases: str) -> list[str]:
    return [
        "_".join([base, *contrasts])
        for depth in range(5)
        for contrasts in product(("difference", "ratio"), repeat=depth)
        for base in bases
    ]


#: Stored files depend on this order, so new quantities go last.
_QUANTITIES = [
    *_with_contrasts("paf", "pif", "attributable_cases", "averted_cases"),
    *_with_contrasts("attributable_rate", "averted_rate"),
]
#: A confidence level is stored as a whole number of parts in this many.
_LEVELS = 10_000
#: Every code is 1 more than a multiple of this prime, so sums and multiples of codes are not.
_CHECK = 1009


def encode(quantity: str, conf_level: float) -> int:
    """The code, or 0 for a quantity that has none."""
    if quantity not in _QUANTITIES:
        return 0
    level = min(round(conf_level * _LEVELS), _LEVELS - 1)
    return (_QUANTITIES.index(quantity) * _LEVELS + level) * _CHECK + 1


def decode(code: float) -> tuple[str, float] | None:
    """The quantity and confidence level, or None if this is no code."""
    number, check = divmod(float(code), _CHECK)
    if check != 1 or not 0 < number < len(_QUANTITIES) * _LEVELS:
        return None
    position, level = divmod(int(number), _LEVELS)
    return _QUANTITIES[position], level / _LEVELS
