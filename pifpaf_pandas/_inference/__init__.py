"""Errors and their propagation: survey designs, variance components and intervals."""
