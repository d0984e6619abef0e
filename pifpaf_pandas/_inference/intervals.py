"""Confidence limits on the scale of a link."""

from __future__ import annotations

from functools import partial

import numpy as np
import scipy

from .._errors import PifError, few
from .._inputs.functions import call
from .._typing import Floats, Values
from .differences import derivative
from .links import LINKS, Link

#: Above this, the series for t is exact to 1e-12 at usual levels, and far quicker than SciPy's t.
MANY_DOF = 500
#: An estimate or error that is nearer to 0 than this may be only rounding error.
_ROUNDING = 1e-8


def se_from_width(width: Values, ci_level: float) -> Values:
    """The standard error behind a normal interval whose limits are `width` apart."""
    return width / (2 * scipy.special.ndtri((1 + ci_level) / 2))


def quantile(conf_level: float, dof: Floats) -> Floats:
    """Student's t for a two-sided interval; normal where `dof` is infinite."""
    p = (1 + conf_level) / 2
    z = float(scipy.special.ndtri(p))
    if not (dof < np.inf).any():
        return np.full(np.shape(dof), z)
    # Fisher's expansion of t in powers of 1 / dof (Abramowitz and Stegun 1964, 26.7.5).
    series = [
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (z**3 + z) / 4,
        z,
    ]
    t = np.asarray(np.polyval(series, 1 / dof))
    has_few = dof < MANY_DOF
    t[has_few] = scipy.special.stdtrit(dof[has_few], p)
    return t


def limits(
    link: str | Link, conf_level: float, estimate: Floats, std_error: Floats, dof: Floats
) -> tuple[Floats, Floats]:
    """Lower and upper limits that are symmetric on the scale of the link."""
    half_width = quantile(conf_level, dof) * std_error
    first, second = along_link(link, estimate, np.stack([-half_width, half_width]))
    return np.minimum(first, second), np.maximum(first, second)


def along_link(link: str | Link, estimate: Floats, errors: Floats) -> Floats:
    """Add errors on the scale of the link: inverse(forward(f) + forward'(f) * error).

    `estimate` broadcasts against `errors`. The result is NaN outside the link's range.
    """
    scale = LINKS[link] if isinstance(link, str) else _guarded(link)
    with np.errstate(all="ignore"):
        centre = scale.forward(estimate)
        slope = _slope(scale, estimate)
        in_range = np.isfinite(centre) & np.isfinite(slope)
        if isinstance(link, Link):
            is_undone = np.isclose(scale.inverse(centre), estimate, rtol=1e-6, atol=1e-9)
            is_wrong = in_range & ~is_undone
            if is_wrong.any():
                raise PifError(
                    f"link.inverse does not undo link.forward at {few(estimate[is_wrong])}."
                )
        moved = scale.inverse(centre + slope * errors)
    if not in_range.all():
        moved = np.where(in_range, moved, np.nan)

    # A zero that rounding has moved may lie outside the range, or where the link is very steep.
    is_near_zero = np.abs(estimate) < _ROUNDING
    if is_near_zero.any():
        link_fails = ~in_range | (np.abs(errors) > estimate)
        is_rounding = is_near_zero & (np.abs(errors) < _ROUNDING) & link_fails
        moved = np.where(is_rounding, estimate + errors, moved)
    if errors.all():
        return moved
    return np.where(errors == 0, estimate, moved)


def _slope(link: Link, estimate: Floats) -> Floats:
    if link.derivative is not None:
        return link.derivative(estimate)
    # Links bend sharply at 0 and 1, so the step stays well short of both.
    room = np.minimum(np.abs(estimate), np.abs(1 - estimate))
    step = 1e-3 * np.where(room > 0, room, 1e-3)
    return derivative(link.forward, estimate, step)


def _guarded(link: Link) -> Link:
    """A user's link, whose functions get copies and have their results checked."""

    def guard(role: str, values: Floats) -> Floats:
        return np.array(call(getattr(link, role), f"link.{role}", values.shape, values.copy()))

    slope = None if link.derivative is None else partial(guard, "derivative")
    return Link(partial(guard, "forward"), partial(guard, "inverse"), slope)
