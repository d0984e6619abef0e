"""The scales on which confidence limits are symmetric."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from .._errors import PifError, check_choice
from .._printing import as_call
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
            if role == "derivative" and function is None:
                continue
            if not callable(function):
                raise PifError(f"{role} must be a function; got {function!r}.")

    def __repr__(self) -> str:
        if self.derivative is None:
            return as_call("Link", self.forward, self.inverse)
        return as_call("Link", self.forward, self.inverse, derivative=self.derivative)


LINKS = {
    "log-complement": Link(
        forward=lambda fraction: np.log1p(-fraction),
        inverse=lambda linked: -np.expm1(linked),
        derivative=lambda fraction: 1 / (fraction - 1),
    ),
    "identity": Link(np.positive, np.positive, np.ones_like),
    # The lambdas put off importing SciPy until the link is used.
    "logit": Link(
        forward=lambda fraction: scipy.special.logit(fraction),
        inverse=lambda linked: scipy.special.expit(linked),
        derivative=lambda fraction: 1 / (fraction * (1 - fraction)),
    ),
    "hawkins": Link(np.arcsinh, np.sinh, lambda fraction: 1 / np.hypot(fraction, 1)),
    "log": Link(np.log, np.exp, np.reciprocal),
}


def check_link(link: str | Link) -> None:
    if not isinstance(link, Link):
        check_choice("link", link, LINKS)


def link_name(link: str | Link) -> str:
    return "custom" if isinstance(link, Link) else link
