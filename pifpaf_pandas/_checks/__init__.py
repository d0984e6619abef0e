"""Mistakes that would otherwise give a plausible number: condition, message and cure."""

from . import (
    bands,
    codes,
    contradiction,
    decimal_marks,
    descriptions,
    extremes,
    floors,
    lonely_psus,
    lost_inputs,
    multipliers,
    reference_level,
    repeats,
    small_strata,
    spellings,
    whole_data,
)

#: In order: `codes` and `bands` take over warnings that come before them.
CHECKS = tuple(
    each.CHECK
    for each in (
        *(decimal_marks, whole_data, descriptions, repeats, multipliers, reference_level),
        *(floors, lonely_psus, extremes, codes, small_strata, bands, contradiction, spellings),
        lost_inputs,
    )
)
