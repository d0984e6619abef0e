"""The scales on which confidence limits are symmetric."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._errors import PifError, check_choice
from .._lazy import special
from .._typing import Floats


@dataclass(frozen=True)
class Link:
    """A scale for limits: inverse(forward(f) -+ q * abs(forward'(f)) * se).

    Parameters
    ----------
    forward, inverse
        Vectorised functions that undo each other.
    derivative
        The derivative of `forward`; numerical if left out.

    Examples
    --------
    >>> root = pp.Link(np.sqrt, np.square)
    >>> survey.pif.paf("ssb_ml", rr, link=root).attrs["link"]
    'custom'
    """

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    derivative: Callable[[Floats], Floats] | None = None

    def __post_init__(self) -> None:
        for role in ("forward", "inverse", "derivative"):
            function = getattr(self, role)
            if not callable(function) and (role != "derivative" or function is not None):
                raise PifError(f"{role} must be a function; got {function!r}.")


LINKS = {
    "log-complement": Link(lambda f: np.log1p(-f), lambda y: -np.expm1(y), lambda f: 1 / (f - 1)),
    "identity": Link(np.positive, np.positive, np.ones_like),
    "logit": Link(
        lambda f: special.logit(f), lambda y: special.expit(y), lambda f: 1 / (f * (1 - f))
    ),
    "hawkins": Link(np.arcsinh, np.sinh, lambda f: 1 / np.hypot(f, 1)),
    "log": Link(np.log, np.exp, np.reciprocal),
}


def check_link(link: str | Link) -> None:
    if not isinstance(link, Link):
        check_choice("link", link, LINKS)


def link_name(link: str | Link) -> str:
    return "custom" if isinstance(link, Link) else link
