"""Numbers with an error, for arguments that are otherwise exact."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._errors import PifError, refuse
from .._inputs.align import align, origins
from .._inputs.by_stratum import (
    Derived,
    Rule,
    StratumLookup,
    everywhere,
    finite,
    is_labelled,
    read_argument,
    read_uncertain,
    sources_of,
    stratum_indexes_of,
    values_of,
)
from .._inputs.numbers import as_level, is_number
from .._inputs.seeds import Normals
from .._inputs.stratum_index import StratumIndex
from .._printing import as_call
from .._typing import ByStratumLike, Floats, Values
from .expressions import Expression, applied, as_expression
from .intervals import se_from_width
from .parameters import Parameters

Operand: TypeAlias = "Uncertain | ByStratumLike"
_FUNCTIONS = {
    *(np.add, np.subtract, np.multiply, np.divide, np.power, np.negative, np.positive),
    *(np.exp, np.log, np.expm1, np.log1p, np.sqrt),
}
_IN_PLACE = (
    "A Series or array cannot hold a pp.Uncertain, so it cannot be changed by one in place. Write "
    "x = uncertain * x in place of x *= uncertain, and pass x as the argument."
)
_BY_ROW = (
    "For a column of the data, name its rows first: data = data.reset_index(drop=True)"
    ".rename_axis('person'), and then use data[column]. For values by stratum, use a Series "
    "such as table.set_index('age')[column]."
)


class Uncertain(Derived):
    """A number with a normal error, for `per`, `tmrel`, a policy, a share or a count.

    One object is one estimate: its error is shared by every stratum, outcome, scenario and fit
    that uses it, or a number worked out from it with ``+ - * / **``, `numpy.exp` or `numpy.log`.

    Parameters
    ----------
    value
        The central value. By stratum, as a Series or DataArray, its entries are independent.
    se
        The standard error. Give this or `ci`; with neither, the number is exact.
    ci
        The interval, ``(low, high)``, whose width gives the standard error.
    ci_level
        The confidence level of `ci`.

    Examples
    --------
    >>> elasticity = pp.Uncertain(-1.2, se=0.3)
    >>> 1.2**elasticity
    1.2 ** Uncertain(-1.2, se=0.3)
    >>> tax = survey.pif.pif("ssb_ml", rr, pp.scale(1.2**elasticity), design=design)
    """

    #: It is either `_function` of the operands or, with no function, an estimate of its own. Then
    #: the only operand is that estimate's `Parameters`.
    _function: np.ufunc | None
    _operands: tuple[Any, ...]
    #: The range that its draws must keep, once it has been given as an argument.
    _rule: Rule | None
    _expression: Expression

    def __init__(
        self,
        value: ByStratumLike,
        se: ByStratumLike | None = None,
        *,
        ci: tuple[ByStratumLike, ByStratumLike] | None = None,
        ci_level: float = 0.95,
    ) -> None:
        keywords: dict[str, Any] = {}
        if ci is None:
            given = {"value": value, "se": 0.0 if se is None else se}
            stratum_index, (centre, sd) = _read(given)
            refuse(sd < 0, sd, "se must be 0 or more")
            if se is not None:
                keywords["se"] = se
        else:
            if se is not None:
                raise PifError("Give either se or ci, not both.")
            if not isinstance(ci, tuple | list | np.ndarray) or len(ci) != 2:
                raise PifError(f"ci must be a pair (low, high); got {ci!r}.")
            given = {"value": value, "the low end of ci": ci[0], "the high end of ci": ci[1]}
            stratum_index, (centre, low, high) = _read(given)
            refuse(low > high, low, "ci must be (low, high), but its low end is the greater")
            is_outside = (centre < low) | (centre > high)
            refuse(is_outside, centre, "value must lie inside its interval ci")
            level = as_level(ci_level, "ci_level")
            sd = se_from_width(high - low, level)
            keywords["ci"] = ci
            if level != 0.95:
                keywords["ci_level"] = level
        origin = None if stratum_index is None else origins(given, "value")
        estimate = Parameters(
            centre, sd[:, :, None] ** 2, stratum_index=stratum_index, origin=origin, kind="input"
        )
        self._function = None
        self._operands = (estimate,)
        self._rule = None
        self._expression = Expression(as_call("Uncertain", value, **keywords))

    @classmethod
    def between(cls, low: ByStratumLike, high: ByStratumLike) -> Uncertain:
        """Any value from `low` to `high`, all equally likely.

        Examples
        --------
        >>> pp.Uncertain.between(110, 115)
        Uncertain.between(110, 115)
        """
        # The first that is read gives the labels.
        if is_labelled(low):
            stratum_index, (lows, highs) = _read({"low": low, "high": high})
        else:
            stratum_index, (highs, lows) = _read({"high": high, "low": low})
        refuse(lows > highs, lows, "between takes (low, high), but low is the greater")
        variance = (highs - lows)[:, :, None] ** 2 / 12
        estimate = Parameters(
            (lows + highs) / 2, variance, stratum_index=stratum_index, kind="input", uniform=True
        )
        return cls._made(None, (estimate,), Expression(as_call("Uncertain.between", low, high)))

    @classmethod
    def _made(
        cls,
        function: np.ufunc | None,
        operands: tuple[Any, ...],
        expression: Expression,
        rule: Rule | None = None,
    ) -> Uncertain:
        new = cls.__new__(cls)
        new._function = function
        new._operands = operands
        new._expression = expression
        new._rule = rule
        return new

    def __array_ufunc__(
        self, function: np.ufunc, method: str, *operands: Any, **options: Any
    ) -> Uncertain:
        if "out" in options:
            raise PifError(_IN_PLACE)
        if function not in _FUNCTIONS or method != "__call__" or options:
            raise PifError(
                "A pp.Uncertain supports + - * / **, np.exp and np.log; not "
                f"np.{function.__name__}."
            )
        for operand in operands:
            _check_labelled(operand)
        numbers = [
            read_uncertain(operand, "A number beside a pp.Uncertain") for operand in operands
        ]
        expression = applied(function, [_expression_of(operand) for operand in operands])
        new = self._made(function, tuple(numbers), expression)
        values = values_of(new)
        problem = f"np.{function.__name__} of a pp.Uncertain must be finite"
        refuse(~np.isfinite(values), values, problem)
        return new

    @property
    def __pandas_priority__(self) -> int:
        """High, so that a Series leaves arithmetic with this to it."""
        # In `series *= uncertain` pandas asks for nothing else before it fails with a bare error.
        if _is_called_in_place():
            raise PifError(_IN_PLACE)
        return 5000

    def __add__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.add, "__call__", self, other)

    def __radd__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.add, "__call__", other, self)

    def __sub__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.subtract, "__call__", self, other)

    def __rsub__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.subtract, "__call__", other, self)

    def __mul__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.multiply, "__call__", self, other)

    def __rmul__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.multiply, "__call__", other, self)

    def __truediv__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.divide, "__call__", self, other)

    def __rtruediv__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.divide, "__call__", other, self)

    def __pow__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.power, "__call__", self, other)

    def __rpow__(self, other: Operand) -> Uncertain:
        return self.__array_ufunc__(np.power, "__call__", other, self)

    def __neg__(self) -> Uncertain:
        return self.__array_ufunc__(np.negative, "__call__", self)

    def __pos__(self) -> Uncertain:
        return self

    def __repr__(self) -> str:
        return self._expression.text

    @property
    def _estimate(self) -> Parameters:
        """Its parameters, if it is not a function of other numbers."""
        (estimate,) = self._operands
        return estimate

    @np.errstate(all="ignore")
    def _at(self, lookup: StratumLookup) -> Values:
        if self._function is None:
            return self._estimate.at(lookup, self._estimate.start(lookup))
        return self._function(*map(lookup.value, self._operands))

    def _tables(self) -> list[StratumIndex]:
        if self._function is not None:
            return stratum_indexes_of(self._operands)
        stratum_index = self._estimate.stratum_index
        return [] if stratum_index is None else [stratum_index]

    def _sources(self) -> list[Parameters]:
        if self._function is not None:
            return sources_of(self._operands)
        return [self._estimate] if self._estimate.sd.any() else []

    def _within(self, rule: Rule) -> Uncertain:
        return self._made(self._function, self._operands, self._expression, rule)


def _expression_of(operand: Any) -> Expression:
    return operand._expression if isinstance(operand, Uncertain) else as_expression(operand)


def _is_called_in_place() -> bool:
    """Whether pandas is in the middle of an operator such as `*=`."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("pandas.", __name__)):
        if frame.f_code.co_name == "_inplace_method":
            return True
        frame = frame.f_back
    return False


def _check_labelled(operand: Any) -> None:
    """Refuse several numbers that do not say which rows they belong to."""
    if isinstance(operand, np.ndarray) and operand.ndim:
        raise PifError(
            "An array has no labels here. Wrap a DataArray that stands on the left, as in "
            f"pp.Uncertain(prices) ** elasticity. {_BY_ROW}"
        )
    if isinstance(operand, pd.Series) and None in operand.index.names:
        raise PifError(
            "A number beside a pp.Uncertain is matched by label, but the index of this Series has "
            f"no name, so nothing says which rows it belongs to. {_BY_ROW}"
        )
    if isinstance(operand, str) and not is_number(operand):
        raise PifError(f"A pp.Uncertain cannot look up {operand!r} in the data. {_BY_ROW}")


def draw_inputs(
    arguments: Sequence[Any], count: int, rng: Normals, known: Mapping[str, Floats]
) -> dict[str, Floats]:
    """By token: the `known` draws, and new ones for the uncertain arguments that lack them."""
    drawn = {
        parameters.token: parameters.draw(count, rng)
        for parameters in sources_of(arguments)
        if parameters.token not in known
    }
    drawn |= known
    for argument in arguments:
        if isinstance(argument, Uncertain) and argument._sources():
            _check_draws_in_range(argument, drawn, count)
    return drawn


def _check_draws_in_range(argument: Uncertain, drawn: dict[str, Floats], count: int) -> None:
    rule = argument._rule or finite("A pp.Uncertain")
    _, lookup = everywhere(argument._tables())
    values = argument._at(replace(lookup, draw=np.arange(count)[:, None], drawn=drawn))
    is_outside = ~rule.holds(values).all(axis=1)
    if is_outside.any():
        raise PifError(
            f"{rule.problem}, but {100 * is_outside.mean():.3g}% of its draws "
            f"({is_outside.sum():,} of {count:,}) are not. Give it a range with "
            "pp.Uncertain.between, or work on the log scale, as in np.exp(pp.Uncertain(...))."
        )


def _read(given: dict[str, Any]) -> tuple[StratumIndex | None, list[Floats]]:
    """The strata of these arguments, if they have any, and each as a column of numbers."""
    for name, value in given.items():
        values = values_of(read_argument(value, name))
        refuse(np.isinf(values), values, f"{name} must be finite")
    stratum_index, tables = align(given, next(iter(given)))
    if np.isnan(tables).any():
        raise PifError(f"{' and '.join(given)} must have the same labels.")
    return stratum_index, tables
