"""What the estimators ask of a relative risk, whatever it is made of.

To add a shape of risk, see `dose_response.py`, which answers most of this for you.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from numbers import Number
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from numpy.typing import ArrayLike

from .._counterfactuals.base import UNCHANGED, Change
from .._errors import PifError
from .._inference.parameters import Gradient, Parameters
from .._inputs.by_stratum import Argument, StratumLookup
from .._inputs.levels import Levels
from .._inputs.numbers import as_level
from .._inputs.stratum_index import StratumIndex
from .._printing import PrintsAsMade
from .._typing import Floats, Mask, Values
from .evaluated import Evaluated

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RelativeRisk(ABC):
    """A relative risk with its uncertainty.

    Made by `loglinear`, `linear`, `categorical`, `curve` and `custom`.

    Examples
    --------
    >>> isinstance(pp.loglinear(1.27), pp.RelativeRisk)
    True
    """

    #: Draws a risk. The plots set it, so that risks need not know them.
    _plotter: ClassVar[Callable[..., Axes]]

    def plot(
        self,
        exposure: ArrayLike | None = None,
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
        return self._plotter(exposure, which, as_level(conf_level, "conf_level"), ax)


class Piece(NamedTuple):
    """A risk inside another, with the places of its exposures and the change that it meets."""

    risk: Risk
    places: list[int]
    change: Change


class Table(NamedTuple):
    """The labels of an argument that varies by stratum."""

    stratum_index: StratumIndex
    #: Those of its names that are not looked up in the data, such as the exposure's own levels.
    skipped: frozenset[Hashable] = frozenset()


class Risk(RelativeRisk, PrintsAsMade):
    """A relative risk, as the estimators see it.

    An exposure `x` is a list of columns, each of shape (rows,): amounts, or the codes of levels.
    Risks are held as RR - 1, the excess, which keeps the digits of a tiny effect.
    """

    # Its value.

    @abstractmethod
    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Risk:
        """This risk for these exposures, in data with these columns; or an error."""

    @abstractmethod
    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        """RR - 1 after a change; `with_derivatives`, its gradient and its warnings too."""

    @abstractmethod
    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        """The Shapley share of RR - 1 that each of its `factors` has."""

    def excess(self, x: Sequence[Values], lookup: StratumLookup) -> Floats:
        """RR - 1 as observed."""
        return self.under(UNCHANGED, x, lookup, False).values

    def gradient_under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> Gradient:
        """The gradient after a change, at exposures that nobody need have."""
        return self.under(change, x, lookup, True).gradient

    # What it rests on.

    @abstractmethod
    def parameter_sets(self) -> list[Parameters]:
        """Every estimate of an effect that it rests on."""

    @abstractmethod
    def arguments(self) -> list[Argument]:
        """Its other numbers that are by stratum or uncertain, such as a tmrel."""

    @abstractmethod
    def lookups(self) -> list[Table]:
        """The labels of all its parameters and arguments that vary by stratum."""

    def tables(self) -> list[StratumIndex]:
        return [table.stratum_index for table in self.lookups()]

    # How it reads its exposures, which are named by their places in `x`.

    @abstractmethod
    def levels(self, exposure: int = 0) -> Levels | None:
        """How to code an exposure that is in categories; None for an amount."""

    @abstractmethod
    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        """Every amount at which its slope may jump. Each is one number, or one for each row."""

    @abstractmethod
    def factors(self, exposures: Sequence[Hashable]) -> list[Hashable]:
        """The names of the risk factors that these exposures make up."""

    @abstractmethod
    def check(self, change: Change, exposures: int) -> None:
        """Refuse a change that does not fit its exposures."""

    @abstractmethod
    def change_of(self, change: Change, exposure: int) -> Change:
        """What a change does to one of its exposures."""

    @abstractmethod
    def pieces(self, change: Change, exposures: int) -> list[Piece]:
        """The risks that it is made of, as far as the change lets them be taken apart."""

    # Its warnings.

    @abstractmethod
    def specification_warnings(self) -> list[str]:
        """Warnings about how it was described."""

    @abstractmethod
    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        """By message, the rows to warn about. Raises if RR is impossible for any."""


def as_risk(risk: Any) -> Risk:
    if isinstance(risk, Risk):
        return risk
    if type(risk).__module__.startswith(("statsmodels", "lifelines")):
        raise PifError("To take the relative risk from a fitted model, pass pp.from_model(model).")
    if isinstance(risk, Number):
        raise PifError(
            f"rr={risk!r} could be a relative risk or its logarithm. Say which, and per how much "
            f"exposure: pp.loglinear({risk!r}, per=...) or pp.loglinear(beta={risk!r}, per=...). "
            "For categories use pp.categorical."
        )
    raise PifError(
        "rr must come from pp.loglinear, pp.linear, pp.categorical, pp.curve or pp.custom, or be "
        f"a dict of these by outcome; got a {type(risk).__name__}."
    )
