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
    missing_amounts,
    multipliers,
    reference_level,
    repeats,
    shared_rows,
    small_strata,
    spellings,
    unlisted_share,
    whole_data,
)

#: They run in this order. `codes` rewords the warnings of `extremes`, and `bands` those of
#: `small_strata`, so each must come after the other check.
CHECKS = (
    decimal_marks.CHECK,
    whole_data.CHECK,
    descriptions.CHECK,
    repeats.CHECK,
    multipliers.CHECK,
    reference_level.CHECK,
    floors.CHECK,
    lonely_psus.CHECK,
    extremes.CHECK,
    codes.CHECK,
    small_strata.CHECK,
    bands.CHECK,
    contradiction.CHECK,
    spellings.CHECK,
    lost_inputs.CHECK,
    shared_rows.CHECK,
    missing_amounts.CHECK,
    unlisted_share.CHECK,
)
