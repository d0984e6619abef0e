"""Counterfactuals whose new values stand in the data.

The rows are read with those values in place of the observed ones, so nothing is left to change.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from .base import Unchanged


@dataclass(frozen=True, eq=False)
class Column(Unchanged):
    """A column that holds one exposure's new values."""

    name: Hashable


@dataclass(frozen=True, eq=False)
class Target(Unchanged):
    """A table's second `Moments` or `Prevalence`."""

    description: Any
