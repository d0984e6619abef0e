"""Calling functions that users supply."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import PifError
from .._typing import Floats, Values

#: A user's function may reuse a buffer, so only one runs at a time and its result is copied.
ONE_AT_A_TIME = threading.RLock()


def stack(x: Sequence[Values]) -> Floats:
    """Exposures as users' functions get them: a copy, with shape (n,) or (n, exposures)."""
    return np.array(x[0], dtype=float) if len(x) == 1 else np.column_stack(x)


def call(
    function: Callable[..., Any], role: str, shape: tuple[int, ...], *arguments: Any
) -> Floats:
    """Call a user's function, and check that it gives a number for each row."""
    try:
        with ONE_AT_A_TIME:
            result = np.array(function(*arguments), dtype=float)
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        cure = _cure(function, arguments)
        raise PifError(f"{role} failed on a NumPy array ({error}). {cure}") from error
    if result.ndim and result.shape != shape:
        raise PifError(f"{role} must return shape {shape}; it returned {result.shape}.")
    return np.broadcast_to(result, shape)


def _cure(function: Callable[..., Any], arguments: Sequence[Any]) -> str:
    """Say what a function that has failed must do, by trying it on one value."""
    given = " and ".join(map(_describe, arguments))
    if not _takes(function, arguments):
        return f"It must take {len(arguments)} argument(s): {given}."
    values, *others = arguments
    try:
        with ONE_AT_A_TIME, np.errstate(all="ignore"):
            float(function(values[0], *others))
    except Exception:
        return f"It is given {given}, with no pandas labels or methods, and must return numbers."
    return "It must be vectorised and return numbers: use np.where, np.exp and the like."


def _takes(function: Callable[..., Any], arguments: Sequence[Any]) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # Some built-in functions state no signature.
        pass
    return True


def _describe(argument: Any) -> str:
    if np.ndim(argument) == 0:
        return "one number"
    if np.ndim(argument) == 1:
        return "an array of numbers"
    return "an array with a column for each exposure"


@np.errstate(all="ignore")
def check_rowwise(
    function: Callable[[list[Values]], Values], x: Sequence[Values], role: str
) -> None:
    """Refuse a function such as x - x.mean(), whose result would depend on how rows are split."""
    if len(x[0]) < 2:
        return
    together = np.asarray(function(list(x)))
    for row in {0, len(x[0]) - 1, int(np.argmin(x[0])), int(np.argmax(x[0]))}:
        alone = np.asarray(function([column[row : row + 1] for column in x]))
        if not np.allclose(
            alone[..., 0], together[..., row], rtol=1e-9, atol=1e-12, equal_nan=True
        ):
            raise PifError(
                f"{role} gives a person a result that depends on the other rows, but rows are "
                "processed in chunks. Work out any mean or quantile first and use the number."
            )
