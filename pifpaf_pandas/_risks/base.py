"""What the estimators ask of a relative risk."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Number
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._counterfactuals.base import UNCHANGED, Change
from .._errors import PifError
from .._inference.parameters import Gradient, Parameters, scaled
from .._inputs.by_stratum import Argument, StratumLookup, stratum_indexes_of
from .._inputs.levels import Levels
from .._inputs.numbers import as_level
from .._inputs.stratum_index import StratumIndex
from .._models.regression import Regression
from .._typing import Codes, Floats, Mask, Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONG = 10_000

#: Pairs of a parameter's position and what it is multiplied by.
Doses: TypeAlias = list[tuple[Values, Values]]
#: RR - 1, its gradient, and the rows to warn about.
Evaluated: TypeAlias = tuple[Floats, Gradient, dict[str, Mask]]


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


class Risk(RelativeRisk):
    """The private face of a relative risk. An exposure `x` is a list of columns."""

    #: Its own estimate. A risk that is made of others has none.
    parameters: Parameters

    #: Whether it has `doses` and `dose_slopes`, as a `Piecewise` does.
    piecewise: ClassVar[bool] = False
    #: Whether a user's function gives it, so that nothing is known of its shape.
    opaque: ClassVar[bool] = False
    #: Whether its arguments may have a first axis, of variants, that the exposure lacks.
    broadcasts: ClassVar[bool] = False
    #: Whether it has levels, and then an amount for some of them.
    reads_amount: ClassVar[bool] = False
    #: The fitted model that gives it, which reads more than the exposure.
    regression: Regression | None = None

    def __repr__(self) -> str:
        return f"{type(self).__name__.lower()}({self.parameters})"

    @abstractmethod
    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Risk:
        """This risk for these exposures, or an error if it cannot serve them."""

    @abstractmethod
    def excess(self, x: Sequence[Values], lookup: StratumLookup) -> Floats:
        """RR - 1, which keeps the digits of a tiny beta."""

    @abstractmethod
    def gradient(self, x: Sequence[Values], lookup: StratumLookup, excess: Floats) -> Gradient:
        """The derivative of RR in the parameters."""

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        """RR - 1 after a change; with `errors`, its gradient and cautions too."""
        x, kept = self.changed(change, x, lookup)
        excess = self.excess(x, lookup)
        terms, flags = (
            (self.gradient(x, lookup, excess), self.row_warnings(x, excess))
            if with_derivatives
            else ([], {})
        )
        if kept is None:
            return excess, terms, flags
        return np.where(kept == 0, 0, kept * excess), scaled(terms, kept), flags

    def changed(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> tuple[list[Values], Values]:
        """The new exposure, and the share of its RR - 1 that remains; None for all of it."""
        kept = [change.part(at).kept(column, lookup) for at, column in enumerate(x)]
        if len(x) > 1 and any(each is not None for each in kept):
            raise PifError("pp.remove cannot tell this risk's least exposures. Use a function.")
        return change.apply(x, lookup), kept[0]

    def gradient_under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> Gradient:
        """As `under` gives it, at exposures that nobody need have."""
        x, kept = self.changed(change, x, lookup)
        terms = self.gradient(x, lookup, self.excess(x, lookup))
        return terms if kept is None else scaled(terms, kept)

    def factors(self, exposures: Sequence[Hashable]) -> list[Hashable]:
        """The names of the risk factors that its exposures make up."""
        return list(exposures)

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        """Each factor's Shapley share of RR - 1."""
        if len(self.factors(range(len(x)))) > 1:
            raise PifError("apportion cannot take this risk apart. Describe it with pp.product.")
        return [self.under(UNCHANGED, x, lookup, with_derivatives)]

    def check(self, change: Change, exposures: int) -> None:
        """Refuse a change that does not fit it."""
        change.check([self.levels(at) for at in range(max(exposures, 1))])

    def change_of(self, change: Change, exposure: int) -> Change:
        """What a change does to one of its exposures."""
        return change.part(exposure)

    def pieces(self, change: Change, exposures: int) -> list[tuple[Risk, list[int], Change]]:
        """The plain risks that it is made of, each with its exposures and its own change."""
        return [(self, list(range(exposures)), change)]

    def reads(self, exposure: int, codes: Callable[[int], Codes]) -> Mask | None:
        """The rows that need an exposure, given the codes of the others; None for all."""
        return None

    def as_ratios(self) -> Risk:
        """The risk for taking ratios: of odds, rates or hazards, if a model gives it."""
        return self

    def without_amounts(self) -> Risk:
        """A risk of the levels alone, which is 1 for those that read an amount."""
        return self

    def dose_responses(self) -> dict[int, Risk]:
        """By their codes, the levels whose risk depends on an amount."""
        return {}

    def sources(self) -> list[Parameters]:
        """Every estimate that it rests on."""
        return [self.parameters]

    def levels(self, exposure: int = 0) -> Levels | None:
        """How to code an exposure that is in categories."""
        return None

    def lookups(self) -> list[tuple[StratumIndex, frozenset[Hashable]]]:
        """Its tables, each with the names that are not looked up in the data."""
        return [(stratum_index, frozenset()) for stratum_index in self.tables()]

    def arguments(self) -> list[Argument | None]:
        """Its numbers besides the parameters, which may be by stratum or uncertain."""
        return []

    def tables(self) -> list[StratumIndex]:
        """Everything that varies by stratum."""
        own = [each.stratum_index for each in self.sources() if each.stratum_index is not None]
        return own + stratum_indexes_of(self.arguments())

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        """The values of one exposure at which the slope may jump."""
        return []

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        """Rows to warn about, by message. Raises if RR is impossible for any."""
        return {}

    def specification_warnings(self) -> list[str]:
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

    def by_level(self) -> tuple[pd.Index, Floats, Floats] | None:
        """For a plot of categories: their labels, relative risks and standard errors."""
        return None


@dataclass(frozen=True, eq=False, repr=False)
class Piecewise(Risk):
    """RR = exp(eta) or 1 + eta, with eta linear in beta and piecewise linear in x."""

    parameters: Parameters

    piecewise: ClassVar[bool] = True
    broadcasts: ClassVar[bool] = True
    exponential: ClassVar[bool] = True

    @abstractmethod
    def doses(self, x: Sequence[Values], lookup: StratumLookup) -> Doses:
        """The derivative of eta in the parameters."""

    @abstractmethod
    def dose_slopes(self, x: Sequence[Values], lookup: StratumLookup, exposure: int) -> Doses:
        """The derivative of `doses` in one exposure."""

    def combine(self, terms: Doses, lookup: StratumLookup) -> Values:
        """The sum of the terms, each times its parameter."""
        first, *rest = (self.parameters.at(lookup, at) * value for at, value in terms)
        return sum(rest, first)

    @cached_property
    def _is_steep(self) -> bool:
        """Whether no stratum's risk is so slight beside the others' that exp would lose it."""
        sizes = np.abs(self.parameters.beta).max(axis=1)
        return bool(sizes.min() >= 1e-3 * sizes.max())

    def excess(self, x: Sequence[Values], lookup: StratumLookup) -> Floats:
        eta: Any = self.combine(self.doses(x, lookup), lookup)
        if not self.exponential:
            return np.asarray(eta)
        # exp is twice as quick as expm1, and as exact for a long run that is not all near zero.
        if np.size(eta) > _LONG and self._is_steep and np.abs(eta[..., ::16]).max(-1).min() > 0.01:
            return np.subtract(np.exp(eta, out=eta), 1, out=eta)
        return np.asarray(np.expm1(eta))

    def gradient(self, x: Sequence[Values], lookup: StratumLookup, excess: Floats) -> Gradient:
        if self.parameters.exact:
            return []
        doses = self.doses(x, lookup)
        if not self.exponential:
            return [(self.parameters, at, dose) for at, dose in doses]
        risks = ((at, dose, excess + 1) for at, dose in doses)
        return [
            (self.parameters, at, np.multiply(risk, dose, out=risk)) for at, dose, risk in risks
        ]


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


def dose_responses(risk: Risk) -> dict[int, Risk]:
    """For a table with amounts. A dose-response by itself serves all the exposed, coded 0."""
    return risk.dose_responses() if risk.levels() else {0: risk}
