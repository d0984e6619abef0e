"""Relative risks, one shape a file."""
