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
    #: Gives its values for a frame's rows, before any coding into dummy variables.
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
        """Learn its columns by seeing which ones the engine asks `data` for."""
        asked: dict[Hashable, None] = {}
        data = data.iloc[:50]

        class Watched(pd.DataFrame):  # type: ignore[misc]
            def __getitem__(self, key: Any) -> Any:
                column = data[key]
                asked[key] = None
                return column

        # A factor that cannot be evaluated is reported when the reading is checked.
        with suppress(Exception), np.errstate(all="ignore"):
            evaluate(Watched(data))
        return cls(name, evaluate, tuple(asked), None if categories is None else list(categories))

    @property
    def is_column(self) -> bool:
        """Whether it is a column as it stands."""
        return self.columns == (self.name,)

    def coded(self, frame: pd.DataFrame) -> Values:
        """Each row's place among the categories; or else its numbers, shape (rows, columns)."""
        values = self.evaluate(frame)
        if self.categories is None:
            return np.asarray(values, float).reshape(len(frame), -1)
        codes, labels = factorize_objects(values)
        if codes.min(initial=0) < 0:
            raise PifError(f"{self.name} is missing, but it saw {few(self.categories)}.")
        places = {category: place for place, category in enumerate(self.categories)}
        if unseen := [label for label in labels if label not in places]:
            raise PifError(f"{self.name} is {few(unseen)}, but it saw {few(self.categories)}.")
        return np.array([places[label] for label in labels], int)[codes]


class Formula(ABC):
    """The right-hand side of a formula, with the levels, knots and means that the fit fixed."""

    factors: list[Factor]
    #: For each coefficient, in the model's order, the factors whose product is its term.
    coefficients: dict[Hashable, list[Factor]]

    @abstractmethod
    def design_matrix(self, frame: pd.DataFrame) -> Floats:
        """Shape (rows, coefficients). An unknown level raises, and a missing number may."""

    @property
    def columns(self) -> list[Hashable]:
        """The data's columns that it reads."""
        return list(dict.fromkeys(name for factor in self.factors for name in factor.columns))

    def columns_by_coefficient(self) -> list[set[Hashable]]:
        return [
            {name for factor in factors for name in factor.columns}
            for factors in self.coefficients.values()
        ]


class PlainColumns(Formula):
    """No formula: each coefficient multiplies the column of its name."""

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
        factors = self._factors = {
            factor: _patsy_factor(factor, described.state, data, described.categories)
            for factor, described in info.factor_infos.items()
        }
        terms = {
            name: [factors[factor] for factor in term.factors]
            for term, span in info.term_slices.items()
            for name in info.column_names[span]
        }
        self.coefficients = {name: terms[name] for name in names}
        self.factors = _in_order(self.coefficients)

    def design_matrix(self, frame: pd.DataFrame) -> Floats:
        """From patsy's codings. Its own builder reads text 50 times more slowly, row by row."""
        values = {key: factor.coded(frame) for key, factor in self._factors.items()}
        columns = []
        for subterms in self._info.term_codings.values():
            for subterm in subterms:
                products = [np.ones(len(frame))]
                for factor in subterm.factors:
                    block = values[factor]
                    if factor in subterm.contrast_matrices:
                        block = subterm.contrast_matrices[factor].matrix[block]
                    # In an interaction's columns, the first factor changes fastest.
                    products = [product * column for column in block.T for product in products]
                columns += products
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


def _patsy_factor(factor: Any, state: Any, data: pd.DataFrame, categories: Any) -> Factor:
    def evaluate(frame: pd.DataFrame) -> Values:
        values = factor.eval(state, frame)
        is_boxed = hasattr(values, "contrast")  # as C() returns them
        return np.asarray(values.data if is_boxed else values)

    return Factor.watch(factor.name(), evaluate, data, categories)


class FormulaicFormula(Formula):
    """A formula that formulaic describes, by a `ModelSpec`.

    That does not keep the user's functions, so `context` holds them by name.
    """

    def __init__(
        self, spec: Any, names: Sequence[Hashable], data: pd.DataFrame, context: Mapping[str, Any]
    ) -> None:
        self._spec = spec
        self._context = context
        expressions = {factor for row in spec.structure for factor in row.term.factors}
        factors = {factor: self._factor(factor, data) for factor in _variable(expressions)}
        terms = {
            name: [factors[factor] for factor in _variable(row.term.factors)]
            for row in spec.structure
            for name in row.columns
        }
        self.coefficients = {name: terms[name] for name in names}
        self.factors = _in_order(self.coefficients)

    def design_matrix(self, frame: pd.DataFrame) -> Floats:
        for factor in self.factors:
            if factor.categories is not None:
                factor.coded(frame)  # formulaic would take a level that it never saw for the first
        spec = self._spec.update(na_action="raise")
        matrix = spec.get_model_matrix(frame, context=self._context)
        return np.asarray(matrix[list(self.coefficients)], float)

    def outcome(self, text: str, data: pd.DataFrame) -> list[Factor]:
        """The factors on the left of the tilde."""
        from formulaic import Formula as Parsed

        terms = Parsed(text, _ordering="none").lhs
        return [self._factor(factor, data) for term in terms for factor in _variable(term.factors)]

    def _factor(self, factor: Any, data: pd.DataFrame) -> Factor:
        _, encoding = self._spec.encoder_state.get(factor.expr, (None, {}))
        evaluate = partial(self._evaluate, factor)
        return Factor.watch(factor.expr, evaluate, data, encoding.get("categories"))

    def _evaluate(self, factor: Any, frame: pd.DataFrame) -> Values:
        from formulaic.utils.stateful_transforms import stateful_eval

        names = self._spec.get_materializer(frame, context=self._context).layered_context
        if factor.eval_method.value == "lookup":
            return np.asarray(names[factor.expr])
        metadata = {factor.expr: factor.metadata}
        values = stateful_eval(factor.expr, names, metadata, self._spec.transform_state, self._spec)
        values = getattr(values, "__wrapped__", values)
        if isinstance(values, Mapping):  # a spline's columns
            return np.column_stack(list(values.values()))
        return np.asarray(values)


def _variable(factors: Any) -> list[Any]:
    """Formulaic's factors, less constants such as the intercept's 1."""
    return [factor for factor in factors if factor.eval_method.value != "literal"]


def _in_order(coefficients: Mapping[Hashable, list[Factor]]) -> list[Factor]:
    return list(dict.fromkeys(factor for factors in coefficients.values() for factor in factors))
