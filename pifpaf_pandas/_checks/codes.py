"""Codes for a missing answer, such as 9999 or -8, left among the exposures."""

from __future__ import annotations

import re

from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._errors import few
from .extremes import ABSURD, DOMINATED
from .profile import KEPT, Profile, profiles

#: 77, 98, 999, 99900, 9996, 999.9 and the like.
_CODE = re.compile(r"(7{2,}|8{2,}|9+[6-9]|9{2,}\d)0*(\.9+)?")
#: A code lies this many times beyond the real values. Any repeated value this far out is one.
_GAP, _WIDE_GAP = 2, 10
_WITHOUT_CODES = {
    ABSURD: "Check that per= is in the unit of the data, and that the greatest values are real.",
    DOMINATED: "If that person's exposure is a mistake, set it to NaN, or use method=pp.Robust().",
}


def _high_codes(name: str, profile: Profile) -> list[str]:
    values = sorted(profile.ends, reverse=True)[:KEPT]
    for count in reversed(range(1, len(values))):
        far, rest = values[:count], values[count:]
        rows = sum(profile.ends[value] for value in far)
        if far[-1] <= 0 or far[-1] < _GAP * rest[0] or rows > profile.count / 2:
            continue
        coded = all(_CODE.fullmatch(f"{value:.10g}") for value in far)
        convincing = far[-1] >= 777 or (len(rest) > 3 and (rows > 1 or far[-1] > 5 * rest[0]))
        repeated = count <= 3 and min(profile.ends[value] for value in far) > 1 and len(rest) > 4
        if (coded and convincing) or (repeated and far[-1] >= _WIDE_GAP * rest[0] > 0):
            return [
                f"{_message(name, far[::-1])} The next greatest value is {rest[0]:.6g}. Set codes "
                "to NaN."
            ]
    return []


def negative_codes(name: str, profile: Profile) -> list[str]:
    below = sorted(value for value in profile.ends if value < 0)
    above = [value for value in profile.ends if value >= 0]
    if not 0 < len(below) < 6 or len(above) < KEPT or sum(profile.ends[v] for v in below) < 2:
        return []
    coded = all(v.is_integer() and (v > -10 or _CODE.fullmatch(f"{-v:.10g}")) for v in below)
    # Whole numbers that run on through zero, such as temperatures, are data.
    run = below[0] == -len(below) and all(value.is_integer() for value in above)
    return [f"{_message(name, below)} Set codes to NaN."] if coded and not run else []


def _message(name: str, codes: list[float]) -> str:
    listed = few([int(code) if code.is_integer() else code for code in codes])
    return f"{name} holds {listed}, which looks like a code for a missing answer."


def _review(found: Findings, seen: dict[str, Profile]) -> None:
    high_codes = []
    for name, profile in seen.items() if found.plan.exposure.sampled else ():
        found.notes += negative_codes(name, profile)
        if found.sampling.sample.left_out is None:  # or else the method deals with wild values
            high_codes += _high_codes(name, profile)

    # A code is the cause of a wild risk, so the two make one warning.
    cause = " ".join(high_codes)
    symptoms = [message for message in (DOMINATED, ABSURD) if message in found.flags]
    for symptom in symptoms:
        explanation = cause or f"{_WITHOUT_CODES[symptom]}{_greatest_values(seen)}"
        found.flags[f"{symptom} {explanation}"] = found.flags.pop(symptom)
    if not symptoms:
        found.notes += high_codes


def _greatest_values(seen: dict[str, Profile]) -> str:
    return "".join(
        f" {name} reaches {max(profile.ends):.6g}, with a mean of {profile.mean:.3g}."
        for name, profile in seen.items()
        if profile.ends
    )


CHECK = Check(_review, profiles)
