"""What the estimators ask of a relative risk."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._errors import PifError
from ..._inputs.by_stratum import Entries, Where
from ..._inputs.numbers import as_level
from ..._plots.curves import curves
from ..._typing import Floats, Mask, Terms, Values
from .dose_response import tabulate
from .parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class RelativeRisk(ABC):
    """A relative risk with its uncertainty.

    Made by `loglinear`, `linear`, `categorical`, `curve` and `custom`.

    Examples
    --------
    >>> isinstance(pp.loglinear(1.27), pp.RelativeRisk)
    True
    """

    _parameters: Parameters

    def plot(
        self,
        exposure: Any = None,
        *,
        which: Hashable = None,
        conf_level: float = 0.95,
        ax: Axes | None = None,
    ) -> Axes:
        """The dose-response with its band, a line for each stratum; or each category's risk.

        Parameters
        ----------
        exposure
            The range to draw: ``(low, high)``, or a column's values. By default a curve's
            knots, or four times `per` from the level of least risk. `custom` needs it.
        which
            Of several exposures, the position or label of the one to draw. The others stay
            at their level of least risk.
        conf_level
            The confidence level of the band.
        ax
            The matplotlib Axes to draw on; by default, a new figure.

        Examples
        --------
        >>> rr.plot((0, 1500)).get_ylabel()
        'Relative risk (95% CI)'
        """
        return self._plot(exposure, which, as_level(conf_level, "conf_level"), ax)

    @abstractmethod
    def _plot(self, exposure: Any, which: Hashable, conf_level: float, ax: Axes | None) -> Axes: ...

    def __repr__(self) -> str:
        return f"{type(self).__name__.lower()}({self._parameters})"


@dataclass(frozen=True, eq=False, repr=False)
class Risk(RelativeRisk):
    """The private face of a relative risk. An exposure `x` is a list of columns."""

    @property
    def parameters(self) -> Parameters:
        return self._parameters

    @abstractmethod
    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Risk:
        """This risk for these exposures, or an error if it cannot serve them."""

    @abstractmethod
    def excess(self, x: Sequence[Values], where: Where) -> Floats:
        """RR - 1, which keeps the digits of a tiny beta."""

    @abstractmethod
    def gradient(self, x: Sequence[Values], where: Where, excess: Floats) -> Terms:
        """The derivative of RR in the parameters."""

    def tables(self) -> list[Entries]:
        """Every argument that varies by stratum."""
        return [] if self.parameters.entries is None else [self.parameters.entries]

    def kinks(self, where: Where, exposure: int = 0) -> list[Values]:
        """The values of one exposure at which the slope may jump."""
        return []

    def cautions(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        """Rows to warn about, by message. Raises if RR is impossible for any."""
        return {}

    def doubts(self) -> list[str]:
        """Warnings about how the risk was described."""
        return []

    def unanchored(self) -> list[int]:
        """The exposures whose level of least risk was left at zero."""
        return []

    def exposure_names(self) -> list[Hashable]:
        """The exposures' labels, or else their positions."""
        return [0]

    def span(self, exposure: int) -> tuple[float, float]:
        """The range of one exposure that a plot shows by default."""
        raise PifError("This risk has no range of its own. Pass one, as in plot((0, 10)).")

    def _plot(self, exposure: Any, which: Hashable, conf_level: float, ax: Axes | None) -> Axes:
        points = tabulate(self, exposure, which, conf_level)
        *strata, x = points.keys.columns
        return curves(points, x, strata, ax)


@dataclass(frozen=True, eq=False, repr=False)
class Piecewise(Risk):
    """RR = exp(eta) or 1 + eta, with eta linear in beta and piecewise linear in x."""

    exponential: ClassVar[bool] = True

    @abstractmethod
    def doses(self, x: Sequence[Values], where: Where) -> Terms:
        """The derivative of eta in the parameters."""

    @abstractmethod
    def dose_slopes(self, x: Sequence[Values], where: Where, exposure: int) -> Terms:
        """The derivative of `doses` in one exposure."""

    def combine(self, terms: Terms, where: Where) -> Values:
        """The sum of the terms, each times its parameter."""
        first, *rest = (self.parameters.at(where, at) * value for at, value in terms)
        return sum(rest, first)

    def excess(self, x: Sequence[Values], where: Where) -> Floats:
        eta: Any = self.combine(self.doses(x, where), where)
        if not self.exponential:
            return np.asarray(eta)
        # exp is twice as quick as expm1, and as exact for a long run that is not all near zero.
        if (
            np.size(eta) > 10_000
            and self.parameters.entries is None
            and np.abs(eta[::64]).max() > 0.1
        ):
            return np.subtract(np.exp(eta, out=eta), 1, out=eta)
        return np.asarray(np.expm1(eta))

    def gradient(self, x: Sequence[Values], where: Where, excess: Floats) -> Terms:
        doses = self.doses(x, where)
        if not self.exponential:
            return doses
        risks = ((at, dose, excess + 1) for at, dose in doses)
        return [(at, np.multiply(risk, dose, out=risk)) for at, dose, risk in risks]
