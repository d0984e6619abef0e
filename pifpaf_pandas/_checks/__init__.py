"""Mistakes that would otherwise give a plausible number: condition, message and cure."""
