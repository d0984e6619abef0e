"""Integrating a relative risk over a distribution of exposure."""
