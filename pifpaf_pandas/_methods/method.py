"""What a method accepts, and choosing one for a call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._counterfactuals.base import Change
from .._engine.estimator import Estimator
from .._engine.exposure import Exposure
from .._errors import PifError
from .._risks.base import Risk


class Method(NamedTuple):
    """An estimator on offer: how users ask for it, which rows it takes, and how to build it."""

    #: What users pass as `method`: this text, or an instance of this class.
    key: str | type
    #: The values of `Exposure.gives` that it accepts.
    takes: tuple[str, ...]
    #: Its arguments are what the user passed, the exposure, the risks and the changes.
    build: Callable[[Any, Exposure, list[Risk], list[Change]], Estimator]


def choose(
    methods: Sequence[Method],
    given: Any,
    exposure: Exposure,
    risks: list[Risk],
    changes: list[Change],
) -> Estimator:
    """Build the method that the user gave or, if that is None, the first that fits."""
    offered = {method.key: method for method in methods if exposure.gives in method.takes}
    if given is None:
        given = next(iter(offered))
    key = given if isinstance(given, str) else type(given)
    if key not in offered:
        choices = ", ".join(map(_as_typed, offered))
        raise PifError(f"For {exposure.title}, method must be one of {choices}; got {given!r}.")
    return offered[key].build(given, exposure, risks, changes)


def _as_typed(key: str | type) -> str:
    return repr(key) if isinstance(key, str) else f"pp.{key.__name__}(...)"


def need_numbers(name: str, exposure: Exposure, risks: Sequence[Risk]) -> None:
    """Refuse a risk that reads any exposure in categories."""
    places = range(len(exposure.names))
    if any(risk.levels(place) for risk in risks for place in places):
        raise PifError(
            f"The {name} method needs a numeric exposure, not pp.categorical. Use "
            "the empirical method on people, or on a table pp.Prevalence, with amount= for a dose."
        )


def need_one_exposure(name: str, exposure: Exposure) -> None:
    if len(exposure.names) > 1:
        raise PifError(f"{name} takes one exposure.")
