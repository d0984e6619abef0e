"""`plot` and `format`, for the containers that results come in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import TYPE_CHECKING, Literal

import pandas as pd

from .._results.figures import plot_result
from .._results.publication import format_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Presenting(ABC):
    """The part of an accessor that presents a result which its container holds."""

    @abstractmethod
    def _tidy(self) -> pd.DataFrame:
        """The container as a tidy frame, with a row for each estimate."""

    def plot(
        self,
        kind: Literal["forest", "curve", "heatmap", "shares"] = "forest",
        *,
        x: Hashable = None,
        y: Hashable | list[Hashable] = None,
        hue: Hashable | list[Hashable] = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot a tidy result. It may have been filtered, sorted or concatenated.

        It needs ``quantity``, ``estimate``, ``conf_low`` and ``conf_high``. Its keys are the named
        index levels and the columns before ``quantity``. The colours suit colour-blind readers, and
        labels are never read as mathematics.

        Parameters
        ----------
        kind
            ``"forest"``: a row for each stratum, in the frame's order, with scenarios and
            outcomes side by side. ``"curve"``: a sweep with its band. ``"heatmap"``: two keys.
            ``"shares"``: a bar for each stratum, stacked by risk factor; a row with no factor is
            the whole, and gives its interval, as in `Fit.plot`.
        x
            The key along a curve (by default the scenario, or a numeric key), or across a
            heatmap. For a numeric axis, name the scenarios with numbers.
        y
            The keys down a forest plot, or the key down a heatmap.
        hue
            The keys that colour a forest plot or a curve.
        ax
            The matplotlib Axes to draw on; by default, a new figure sized to fit.

        Examples
        --------
        >>> result = survey.groupby("state").pif.paf("ssb_ml", rr, design=design)
        >>> result.sort_values("estimate").pif.plot().get_xlabel()
        'PAF (95% CI)'
        """
        return plot_result(self._tidy(), kind, {"x": x, "y": y, "hue": hue}, ax)

    def format(
        self, decimals: int | None = None, *, columns: Hashable | list[Hashable] = None
    ) -> pd.DataFrame:
        """A tidy result as a table for a paper: its keys, and ``estimate`` as text.

        Unless `columns` is given, the table has the result's own index.

        For a caption, its ``attrs`` has the confidence level and a contrast's reference. If a
        notebook typesets the dollar signs in its labels, set
        ``pd.options.display.html.use_mathjax = False``.

        Parameters
        ----------
        decimals
            By default 1 for percentages, 0 for cases and 2 for ratios.
        columns
            Keys to spread, with a column for each of their labels in place of ``estimate``.

        Examples
        --------
        >>> survey.groupby("sex").pif.paf("ssb_ml", rr, design=design).pif.format()
              sex              estimate
        0  female   13.2% (8.1 to 18.0)
        1    male  20.9% (12.4 to 28.5)
        """
        return format_table(self._tidy(), decimals, columns)
