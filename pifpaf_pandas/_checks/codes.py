"""Codes for a missing answer, such as 9999 or -8, left among the exposures."""

from __future__ import annotations

import re

from .._engine.check import Check
from .._engine.findings import Findings
from .._errors import few
from .extremes import ABSURD, DOMINATED
from .profile import EXTREMES, Profile, profiles

#: 77, 98, 999, 99900, 9996, 999.9 and the like.
_CODE = re.compile(r"(7{2,}|8{2,}|9+[6-9]|9{2,}\d)0*(\.9+)?")
#: A code is at least this many times the greatest real value.
_GAP = 2
#: A repeated value this far out counts as a code, whatever its digits.
_WIDE_GAP = 10
#: The cure for each warning about wild risks, when no code explains it.
_WITHOUT_CODES = {
    ABSURD: "Check that per= is in the unit of the data, and that the greatest values are real.",
    DOMINATED: "If that person's exposure is a mistake, set it to NaN, or use method=pp.Robust().",
}


def _high_codes(name: str, profile: Profile) -> list[str]:
    """A warning about the most of the greatest values that could all be codes."""
    values = sorted(profile.extremes, reverse=True)[:EXTREMES]
    for count in reversed(range(1, len(values))):
        suspects = values[:count]
        others = values[count:]
        if _are_high_codes(suspects, others, profile):
            return [
                f"{_message(name, suspects[::-1])} The next greatest value is {others[0]:.6g}. "
                "Set codes to NaN."
            ]
    return []


def _are_high_codes(suspects: list[float], others: list[float], profile: Profile) -> bool:
    """Both lists are in decreasing order, and all the suspects lie above the others."""
    least_suspect = suspects[-1]
    greatest_other = others[0]
    rows = [profile.extremes[value] for value in suspects]
    stands_apart = least_suspect > 0 and least_suspect >= _GAP * greatest_other
    if not stands_apart or sum(rows) > profile.count / 2:
        return False

    if all(map(_has_digits_of_code, suspects)):
        # A value such as 99 may well be real, so it takes more evidence than 999 does.
        stands_out = sum(rows) > 1 or least_suspect > 5 * greatest_other
        if least_suspect >= 777 or (len(others) > 3 and stands_out):
            return True
    are_repeated = len(suspects) <= 3 and min(rows) > 1 and len(others) > 4
    return are_repeated and least_suspect >= _WIDE_GAP * greatest_other > 0


def _has_digits_of_code(value: float) -> bool:
    return _CODE.fullmatch(f"{value:.10g}") is not None


def negative_codes(name: str, profile: Profile) -> list[str]:
    """A warning if a few whole numbers, such as -8 and -9, are the only negative values."""
    negatives = sorted(value for value in profile.extremes if value < 0)
    others = [value for value in profile.extremes if value >= 0]
    rows = sum(profile.extremes[value] for value in negatives)
    if not 0 < len(negatives) < 6 or len(others) < EXTREMES or rows < 2:
        return []
    if not all(map(_is_negative_code, negatives)):
        return []
    # Whole numbers that run on through zero, such as temperatures, are data.
    runs_up_to_zero = negatives[0] == -len(negatives)
    if runs_up_to_zero and all(value.is_integer() for value in others):
        return []
    return [f"{_message(name, negatives)} Set codes to NaN."]


def _is_negative_code(value: float) -> bool:
    return value.is_integer() and (value > -10 or _has_digits_of_code(-value))


def _message(name: str, codes: list[float]) -> str:
    listed = few([int(code) if code.is_integer() else code for code in codes])
    return f"{name} holds {listed}, which looks like a code for a missing answer."


def _review(findings: Findings, seen: dict[str, Profile]) -> None:
    high_codes = []
    if findings.plan.exposure.sampled:
        # A method that leaves people out deals with wild values by itself.
        keeps_everyone = findings.sampling.sample.left_out is None
        for name, profile in seen.items():
            findings.notes += negative_codes(name, profile)
            if keeps_everyone:
                high_codes += _high_codes(name, profile)

    # A code is the cause of a wild risk, so the two make one warning.
    cause = " ".join(high_codes)
    symptoms = [message for message in (DOMINATED, ABSURD) if message in findings.flags]
    for symptom in symptoms:
        explanation = cause or f"{_WITHOUT_CODES[symptom]}{_greatest_values(seen)}"
        findings.flags[f"{symptom} {explanation}"] = findings.flags.pop(symptom)
    if not symptoms:
        findings.notes += high_codes


def _greatest_values(seen: dict[str, Profile]) -> str:
    return "".join(
        f" {name} reaches {max(profile.extremes):.6g}, with a mean of {profile.mean:.3g}."
        for name, profile in seen.items()
        if profile.extremes
    )


CHECK = Check(_review, profiles)
