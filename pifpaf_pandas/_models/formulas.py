"""A model's formula, as its own engine describes and evaluates it. We parse none of its text."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inputs.numbers import factorize_objects
from .._typing import Floats, Values


@dataclass(frozen=True, eq=False)
class Factor:
    """One expression of a formula, such as `age`, `np.log(bmi)` or `C(cigs > 0)`."""

    name: str
    #: This gives its values for a frame's rows, before any coding into dummy variables.
    evaluate: Callable[[pd.DataFrame], Values]
    #: The data's columns that it reads.
    columns: tuple[Hashable, ...]
    #: Its levels, if the engine codes it as categories.
    categories: list[Any] | None = None

    @classmethod
    def watch(
        cls,
        name: str,
        evaluate: Callable[[pd.DataFrame], Values],
        data: pd.DataFrame,
        categories: Sequence[Any] | None = None,
    ) -> Factor:
        """Make a factor, learning its columns by seeing which ones `evaluate` asks `data` for."""
        columns_read: dict[Hashable, None] = {}  # A dict keeps their order, without repeats.
        first_rows = data.iloc[:50]

        class Watched(pd.DataFrame):  # type: ignore[misc]
            def __getitem__(self, key: Any) -> Any:
                column = first_rows[key]
                columns_read[key] = None
                return column

        # A factor that cannot be evaluated is reported when the reading is checked.
        with suppress(Exception), np.errstate(all="ignore"):
            evaluate(Watched(first_rows))
        levels = None if categories is None else list(categories)
        return cls(name, evaluate, tuple(columns_read), levels)

    @property
    def is_column(self) -> bool:
        """Whether it is a column as it stands."""
        return self.columns == (self.name,)

    def coded(self, frame: pd.DataFrame) -> Values:
        """Each row's position among the categories, or else its numbers as (rows, columns)."""
        values = self.evaluate(frame)
        if self.categories is None:
            return np.asarray(values, float).reshape(len(frame), -1)
        codes, labels = factorize_objects(values)
        if codes.min(initial=0) < 0:
            raise PifError(f"{self.name} is missing, but it saw {few(self.categories)}.")
        positions = {category: position for position, category in enumerate(self.categories)}
        unseen = [label for label in labels if label not in positions]
        if unseen:
            raise PifError(f"{self.name} is {few(unseen)}, but it saw {few(self.categories)}.")
        return np.array([positions[label] for label in labels], int)[codes]


class Formula(ABC):
    """The right-hand side of a formula, with the levels, knots and means that the fit fixed."""

    factors: list[Factor]
    #: For each coefficient, in the model's order, the factors whose product is its term.
    coefficients: dict[Hashable, list[Factor]]

    @abstractmethod
    def design_matrix(self, frame: pd.DataFrame) -> Floats:
        """The terms of a frame's rows, with shape (rows, coefficients).

        An unknown level raises an error. A missing number may raise one, or give NaN.
        """

    @property
    def columns(self) -> list[Hashable]:
        """The data's columns that it reads."""
        return list(dict.fromkeys(name for factor in self.factors for name in factor.columns))

    def columns_by_coefficient(self) -> list[set[Hashable]]:
        """For each coefficient, the data's columns that its term reads."""
        return [
            {name for factor in factors for name in factor.columns}
            for factors in self.coefficients.values()
        ]


class PlainColumns(Formula):
    """A model with no formula, in which each coefficient multiplies the column of its name."""

    def __init__(self, names: Sequence[Hashable]) -> None:
        self.factors = [Factor(str(name), itemgetter(name), (name,)) for name in names]
        self.coefficients = {factor.columns[0]: [factor] for factor in self.factors}

    def design_matrix(self, frame: pd.DataFrame) -> Floats:
        return frame[list(self.coefficients)].to_numpy(float)


class PatsyFormula(Formula):
    """A formula that patsy describes, by a `DesignInfo`."""

    def __init__(self, info: Any, names: Sequence[Hashable], data: pd.DataFrame) -> None:
        self._info = info
        self._positions = [info.column_names.index(name) for name in names]
        self._factors = {
            factor: _patsy_factor(factor, factor_info.state, data, factor_info.categories)
            for factor, factor_info in info.factor_infos.items()
        }
        factors_by_column = {}
        for term, span in info.term_slices.items():
            for name in info.column_names[span]:
                factors_by_column[name] = [self._factors[factor] for factor in term.factors]
        self.coefficients = {name: factors_by_column[name] for name in names}
        self.factors = _distinct_factors(self.coefficients)

    def design_matrix(self, frame: pd.DataFrame) -> Floats:
        """Build it from patsy's codings, since patsy's own builder reads text 50 times slower."""
        coded = {key: factor.coded(frame) for key, factor in self._factors.items()}
        columns = []
        for subterms in self._info.term_codings.values():
            for subterm in subterms:
                columns += _subterm_columns(subterm, coded, len(frame))
        return np.array([columns[position] for position in self._positions]).T

    @staticmethod
    def outcome(text: str, data: pd.DataFrame, context: Mapping[str, Any]) -> list[Factor]:
        """The factors on the left of the tilde."""
        from patsy import EvalEnvironment, ModelDesc

        factors = []
        for term in ModelDesc.from_formula(text).lhs_termlist:
            for factor in term.factors:
                state: dict[str, Any] = {}
                factor.memorize_passes_needed(state, EvalEnvironment([context]))
                factors.append(_patsy_factor(factor, state, data, None))
        return factors


def _subterm_columns(subterm: Any, coded: Mapping[Any, Values], row_count: int) -> list[Floats]:
    """Every product of one column from each of the subterm's factors."""
    products = [np.ones(row_count)]
    for factor in subterm.factors:
        factor_columns = coded[factor]
        if factor in subterm.contrast_matrices:
            factor_columns = subterm.contrast_matrices[factor].matrix[factor_columns]
        # In an interaction's columns, the first factor changes fastest.
        products = [product * column for column in factor_columns.T for product in products]
    return products


def _patsy_factor(factor: Any, state: Any, data: pd.DataFrame, categories: Any) -> Factor:
    def evaluate(frame: pd.DataFrame) -> Values:
        values = factor.eval(state, frame)
        is_boxed = hasattr(values, "contrast")  # C() wraps its values in an object.
        return np.asarray(values.data if is_boxed else values)

    return Factor.watch(factor.name(), evaluate, data, categories)


class FormulaicFormula(Formula):
    """A formula that formulaic describes, by a `ModelSpec`.

    A `ModelSpec` does not keep the user's functions, so `context` holds them by name.
    """

    def __init__(
        self, spec: Any, names: Sequence[Hashable], data: pd.DataFrame, context: Mapping[str, Any]
    ) -> None:
        self._spec = spec
        self._context = context
        expressions = {factor for row in spec.structure for factor in row.term.factors}
        factors = {factor: self._factor(factor, data) for factor in _non_constant(expressions)}
        factors_by_column = {}
        for row in spec.structure:
            for name in row.columns:
                factors_by_column[name] = [
                    factors[factor] for factor in _non_constant(row.term.factors)
                ]
        self.coefficients = {name: factors_by_column[name] for name in names}
        self.factors = _distinct_factors(self.coefficients)

    def design_matrix(self, frame: pd.DataFrame) -> Floats:
        for factor in self.factors:
            if factor.categories is not None:
                # This refuses an unknown level, which formulaic would take for the reference.
                factor.coded(frame)
        spec = self._spec.update(na_action="raise")
        matrix = spec.get_model_matrix(frame, context=self._context)
        return np.asarray(matrix[list(self.coefficients)], float)

    def outcome(self, text: str, data: pd.DataFrame) -> list[Factor]:
        """The factors on the left of the tilde."""
        from formulaic import Formula as Parsed

        terms = Parsed(text, _ordering="none").lhs
        return [
            self._factor(factor, data) for term in terms for factor in _non_constant(term.factors)
        ]

    def _factor(self, factor: Any, data: pd.DataFrame) -> Factor:
        _, encoding = self._spec.encoder_state.get(factor.expr, (None, {}))
        evaluate = partial(self._evaluate, factor)
        return Factor.watch(factor.expr, evaluate, data, encoding.get("categories"))

    def _evaluate(self, factor: Any, frame: pd.DataFrame) -> Values:
        from formulaic.utils.stateful_transforms import stateful_eval

        namespace = self._spec.get_materializer(frame, context=self._context).layered_context
        if factor.eval_method.value == "lookup":
            return np.asarray(namespace[factor.expr])
        metadata = {factor.expr: factor.metadata}
        values = stateful_eval(
            factor.expr, namespace, metadata, self._spec.transform_state, self._spec
        )
        values = getattr(values, "__wrapped__", values)
        if isinstance(values, Mapping):  # A spline gives several columns.
            return np.column_stack(list(values.values()))
        return np.asarray(values)


def _non_constant(factors: Any) -> list[Any]:
    """Formulaic's factors, less constants such as the intercept's 1."""
    return [factor for factor in factors if factor.eval_method.value != "literal"]


def _distinct_factors(coefficients: Mapping[Hashable, list[Factor]]) -> list[Factor]:
    return list(dict.fromkeys(factor for factors in coefficients.values() for factor in factors))
