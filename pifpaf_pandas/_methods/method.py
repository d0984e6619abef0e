"""What a method accepts, and choosing one for a call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._counterfactuals.base import Change
from .._engine.interfaces import Estimator, Exposure
from .._errors import PifError
from .._risks.base import Risk


class Method(NamedTuple):
    #: What users pass as `method`: this text, or an instance of this class.
    key: str | type
    #: What it needs a row to give.
    takes: tuple[str, ...]
    #: From what the user passed, the exposure, the risks and the changes.
    build: Callable[[Any, Exposure, list[Risk], list[Change]], Estimator]


def choose(
    methods: Sequence[Method],
    given: Any,
    exposure: Exposure,
    risks: list[Risk],
    changes: list[Change],
) -> Estimator:
    offered = {method.key: method for method in methods if exposure.gives in method.takes}
    given = next(iter(offered)) if given is None else given
    if (key := given if isinstance(given, str) else type(given)) not in offered:
        choices = (repr(k) if isinstance(k, str) else f"pp.{k.__name__}(...)" for k in offered)
        raise PifError(
            f"For {exposure.title}, method must be one of {', '.join(choices)}; got {given!r}."
        )
    return offered[key].build(given, exposure, risks, changes)


def need_numbers(name: str, exposure: Exposure, risks: Sequence[Risk]) -> None:
    if any(risk.levels(at) for risk in risks for at in range(len(exposure.names))):
        raise PifError(
            f"The {name} method needs a numeric exposure, not pp.categorical. Use "
            "the empirical method on people, or on a table pp.Prevalence, with amount= for a dose."
        )


def need_one_exposure(name: str, exposure: Exposure) -> None:
    if len(exposure.names) > 1:
        raise PifError(f"{name} takes one exposure.")
