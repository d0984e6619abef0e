"""Printing a public object as the call that would make it."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")

#: A longer list or dict shows its first items and its last.
LONGEST = 6


def as_call(name: str, /, *positional: Any, **keywords: Any) -> str:
    """Such as "loglinear(1.27, per=355)"."""
    named = [f"{keyword}={shown(value)}" for keyword, value in keywords.items()]
    return f"{name}({', '.join([*map(shown, positional), *named])})"


def shown(value: Any) -> str:
    """An argument as it would be typed. What is too long for that stands in angle brackets."""
    if isinstance(value, pd.Series):
        return _table("Series", value.size, value.index.names)
    if isinstance(value, xr.DataArray) and value.ndim:
        return _table("DataArray", value.size, value.dims)
    if isinstance(value, np.random.Generator):
        return "<Generator>"
    if isinstance(value, pd.DataFrame):
        return f"<DataFrame of {len(value):,} rows>"
    if isinstance(value, np.ndarray | np.generic | xr.DataArray | pd.Index):
        return _array(np.asarray(value))
    if isinstance(value, Mapping):
        return "{" + _listed(value.items(), _pair) + "}"
    if isinstance(value, list):
        return f"[{_listed(value, shown)}]"
    if isinstance(value, tuple):
        trailing_comma = "," if len(value) == 1 else ""
        return f"({_listed(value, shown)}{trailing_comma})"
    if isinstance(value, float):
        return f"{value:.12g}"
    if inspect.isroutine(value) or isinstance(value, np.ufunc):
        return str(value.__name__)
    if repr(value) == object.__repr__(value):  # That shows only an address.
        return f"<{type(value).__name__}>"
    return repr(value)


def _table(kind: str, size: int, keys: Iterable[Any]) -> str:
    names = [repr(key) for key in keys if key is not None]
    by = f" by {', '.join(names)}" if names else ""
    return f"<{kind} of {size:,}{by}>"


def _array(values: np.ndarray[Any, Any]) -> str:
    if values.ndim > 1 and values.size > LONGEST:
        return f"<array of shape {values.shape}>"
    return shown(values.tolist())


def _pair(item: tuple[Any, Any]) -> str:
    key, value = item
    return f"{shown(key)}: {shown(value)}"


def _listed(items: Iterable[Any], show: Callable[[Any], str]) -> str:
    items = list(items)
    if len(items) <= LONGEST:
        return ", ".join(map(show, items))
    return ", ".join([*map(show, items[:3]), "...", show(items[-1])])


def fields_as_call(instance: Any) -> str:
    """A dataclass as a call, without the arguments that have their defaults."""
    positional = []
    keywords = {}
    for place, field in enumerate(dataclasses.fields(instance)):
        value = getattr(instance, field.name)
        if not field.init or shown(value) == shown(field.default):
            continue
        if place == 0 and not field.kw_only:
            positional.append(value)
        else:
            keywords[field.name] = value
    return as_call(type(instance).__name__, *positional, **keywords)


class PrintsAsMade:
    """An object that prints as the call that made it, if `remembers_call` saw that call."""

    _call: str | None = None

    def __repr__(self) -> str:
        return self._call or f"<{type(self).__name__}>"


def remembers_call(make: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Decorate a public function that returns a `PrintsAsMade`."""

    @functools.wraps(make)
    def remembering(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Made:
        made = copy(make(*positional, **keywords))
        # Text, and not the arguments, so that the user's tables are not kept alive.
        vars(made)["_call"] = as_call(make.__name__, *positional, **keywords)
        return made

    return remembering
