"""SciPy's parts, each imported when it is first used: together they take as long as pandas."""

from __future__ import annotations

from importlib import import_module
from typing import Any

__all__ = ["linalg", "sparse", "special"]


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        vars(self)[attribute] = value = getattr(import_module(self._name), attribute)
        return value


linalg, sparse, special = (_Module(f"scipy.{name}") for name in __all__)
