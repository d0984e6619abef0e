"""Regressions that users have fitted, read from their libraries."""
