"""Confidence limits on the scale of a link."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._errors import PifError, few
from .._inputs.functions import call, derivative
from .._lazy import special
from .._typing import Floats
from .links import LINKS, Link

# Above this the series below is exact to 1e-12 at usual levels, and far quicker.
MANY_DOF = 500
_ROUNDING = 1e-8


def quantile(conf_level: float, dof: Floats) -> Floats:
    """Student's t for a two-sided interval; normal where `dof` is infinite."""
    p = (1 + conf_level) / 2
    z = float(special.ndtri(p))
    if not (dof < np.inf).any():
        return np.full(np.shape(dof), z)
    # Fisher's expansion of t in powers of 1 / dof (Abramowitz and Stegun 26.7.5).
    series = [
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (z**3 + z) / 4,
        z,
    ]
    t = np.asarray(np.polyval(series, 1 / dof))
    small = dof < MANY_DOF
    t[small] = special.stdtrit(dof[small], p)
    return t


def along_link(link: str | Link, estimate: Floats, errors: Floats) -> Floats:
    """inverse(forward(f) + forward'(f) * error), with errors along the first axis.

    NaN where the estimate is outside the link's range.
    """
    scale = LINKS[link] if isinstance(link, str) else _guarded(link)
    with np.errstate(all="ignore"):
        centre = scale.forward(estimate)
        if scale.derivative is None:
            # Links bend sharply at 0 and 1, so the step stays well short of both.
            room = np.minimum(np.abs(estimate), np.abs(1 - estimate))
            slope = derivative(scale.forward, estimate, 1e-3 * np.where(room > 0, room, 1e-3))
        else:
            slope = scale.derivative(estimate)
        inside = np.isfinite(centre) & np.isfinite(slope)
        if isinstance(link, Link):
            wrong = inside & ~np.isclose(scale.inverse(centre), estimate, rtol=1e-6, atol=1e-9)
            if wrong.any():
                raise PifError(
                    f"link.inverse does not undo link.forward at {few(estimate[wrong])}."
                )
        moved = scale.inverse(centre + slope * errors)
    moved = moved if inside.all() else np.where(inside, moved, np.nan)
    if (tiny := np.abs(estimate) < _ROUNDING).any():  # a zero that rounding has moved
        rounding = tiny & (np.abs(errors) < _ROUNDING) & (~inside | (np.abs(errors) > estimate))
        moved = np.where(rounding, estimate + errors, moved)
    return moved if errors.all() else np.where(errors == 0, estimate, moved)


def _guarded(link: Link) -> Link:
    """A user's link, whose functions get copies and have their results checked."""

    def guard(role: str, values: Floats) -> Floats:
        return np.array(call(getattr(link, role), f"link.{role}", values.shape, values.copy()))

    slope = None if link.derivative is None else partial(guard, "derivative")
    return Link(partial(guard, "forward"), partial(guard, "inverse"), slope)


def limits(
    link: str | Link, conf_level: float, estimate: Floats, std_error: Floats, dof: Floats
) -> tuple[Floats, Floats]:
    half = quantile(conf_level, dof) * std_error
    first, second = along_link(link, estimate, np.stack([-half, half]))
    return np.minimum(first, second), np.maximum(first, second)
