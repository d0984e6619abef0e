"""A policy that reaches only some people."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._inputs.by_stratum import Argument, Rule, read_uncertain
from .._printing import remembers_call
from .._typing import Floats, Input, Mask
from .base import Change, Counterfactual, RandomMix
from .reading import as_change


@dataclass(frozen=True, eq=False, repr=False)
class Partly(RandomMix):
    """A change that a random share of people meet."""

    change: Change
    share: Argument

    def options(self) -> Sequence[tuple[Argument, Change]]:
        return [(self.share, self.change)]


def _is_share(values: Floats) -> Mask:
    return (values >= 0) & (values <= 1)


_SHARE = Rule(_is_share, "share must lie between 0 and 1", "For 30% of people, pass 0.3.")


@remembers_call
def partly(change: Any, share: Input) -> Counterfactual:
    """Apply a counterfactual to a random share of people, as when 30% of smokers quit.

    In a list of counterfactuals, one for each exposure, each `partly` picks its own people. Around
    such a list, it makes all the changes to the same people.

    Parameters
    ----------
    change
        Any counterfactual.
    share
        From 0 to 1. It may be by stratum, a column's name or `Uncertain`.

    Examples
    --------
    >>> smoking = pp.categorical({"former": 1.3, "current": 2.1}, reference="never")
    >>> some_quit = pp.partly(pp.recode({"current": "former"}), 0.3)
    >>> survey.pif.pif("smoking", smoking, some_quit).estimate.round(3).tolist()
    [0.036]
    """
    return Partly(
        as_change(change), read_uncertain(share, "share", _SHARE, "fraction", columns=True)
    )
