"""The package's error and warning, and the wording they share."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterable, Sized
from itertools import islice
from types import FrameType
from typing import Any

import numpy as np

#: A message lists at most this many offending values.
SHOWN = 5


class PifError(ValueError):
    """The error for input that cannot give a trustworthy result. The message names the cause.

    Examples
    --------
    >>> try:
    ...     pp.loglinear(-1.27)
    ... except pp.PifError as error:
    ...     print(error)
    rr must be positive; got -1.27. For a log relative risk use beta=.
    """


class PifWarning(UserWarning):
    """The warning that a result is missing or doubtful. The message names the strata.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", pp.PifWarning)  # stop at any doubt
    ...     result = survey.pif.paf("ssb_ml", rr)
    """


def users_frame() -> tuple[int, FrameType | None]:
    """How many calls up the user's own line is, and its frame."""
    level = 0
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("pifpaf_pandas."):
        level += 1
        frame = frame.f_back
    return level, frame


def warn(message: str) -> None:
    """Raise a PifWarning at the user's own line."""
    level, _ = users_frame()
    warnings.warn(message, PifWarning, stacklevel=level)


def _plain(value: Any) -> Any:
    """A NumPy scalar as a Python one, so that it prints as 1.5 and not as np.float64(1.5)."""
    if isinstance(value, tuple):
        return tuple(_plain(item) for item in value)
    if isinstance(value, np.generic) and not isinstance(value, np.datetime64):
        return value.item()
    return value


def few(values: Iterable[Any], count: int | None = None) -> str:
    """List the first few of `count` values, for a message."""
    if count is None and isinstance(values, Sized):
        count = len(values)
    shown = [repr(_plain(value)) for value in islice(values, SHOWN)]
    listed = ", ".join(shown)
    if count is not None and count > len(shown):
        return f"{listed} and {count - len(shown):,} more"
    return listed


def suggest(name: object, choices: Iterable[Any]) -> str:
    """Point to the nearest choice, or else list them."""
    choices = list(choices)
    by_spelling = {_fold(choice): choice for choice in choices}
    nearest = difflib.get_close_matches(_fold(name), by_spelling, n=1)
    if nearest:
        return f"Did you mean {_plain(by_spelling[nearest[0]])!r}?"
    if choices:
        return f"Choose from {few(choices)}."
    return "There are none."


def _fold(name: object) -> str:
    return str(name).casefold().strip()


def check_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the texts in `choices`."""
    choices = tuple(choices)
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise PifError(f"{argument} must be one of {listed}; got {value!r}.")


def refuse(bad: Any, values: Any, problem: str, cure: str = "") -> None:
    """Raise if any of `bad` is true, showing the offending `values`."""
    if np.any(bad):
        bad, values = np.broadcast_arrays(bad, values)
        raise PifError(f"{problem}; got {few(values[bad])}. {cure}".strip())
