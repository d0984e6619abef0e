"""Ways to write a term of a formula, each with what it means."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

STATSMODELS = ("patsy", "formulaic")
FORMULAIC = ("formulaic", "lifelines")
ENGINES = ("patsy", "formulaic", "lifelines")


# A meaning takes a variable's values, and those that it had in the study. With a constant, the
# columns that it returns span the term's own, however the engine codes or centres them.


def linear(values, study):
    return [values]


def logarithm(values, study):
    return [np.log(values)]


def levels(values, study):
    return [values == level for level in np.unique(study)[1:]]


def any_at_all(values, study):
    return [values > 0]


def any_and_amount(values, study):
    return [values > 0, values]


def obese(values, study):
    return [values >= 30]


def above_median(values, study):
    return [values > np.median(study)]


def excess(values, study):
    return [np.maximum(values - 25, 0)]


def bmi_bands(values, study):
    return [values > 25, values > 30]


def age_bands(values, study):
    return [values > 45, values > 60]


def cubic_spline(values, study):
    """The truncated power basis, with one knot at 28."""
    distance = (values - 28) / 10
    return [distance, distance**2, distance**3, np.maximum(distance, 0) ** 3]


def as_category(values):
    return values.astype("category")


def cut_codes(values):
    return pd.cut(values, [0, 1, 2, 3])


def cut_ages(values):
    return pd.cut(values, [0, 45, 60, 100])


@dataclass(frozen=True)
class Spelling:
    """One way to put a variable of the simulated people into a formula."""

    variable: str
    text: str
    meaning: Callable = field(repr=False)
    engines: tuple = field(default=ENGINES, repr=False)
    #: The name of the user's column, if it is not the variable's.
    renamed: str | None = field(default=None, repr=False)
    #: Turns the variable into the user's column.
    stored: Callable = field(default=pd.Series, repr=False)
    #: An engine may code it as a factor, which has a column for every level with no intercept.
    factor: bool = field(default=False, repr=False)
    #: A row's value depends on the other rows, so the package may refuse it.
    depends_on_rows: bool = field(default=False, repr=False)

    @property
    def column(self):
        return self.renamed or self.variable


EXPOSURES = [
    Spelling("x", "x", linear),
    Spelling("x", "C(x)", linear, factor=True),
    Spelling("x", "x_cat", linear, renamed="x_cat", stored=as_category, factor=True),
    Spelling("code", "C(code)", levels, factor=True),
    Spelling("code", "code.astype(str)", levels, factor=True),
    Spelling("code", "grade", levels, renamed="grade", stored=as_category, factor=True),
    Spelling("code", "band", levels, renamed="band", stored=cut_codes, factor=True),
    Spelling("code", "C(code, Treatment(2))", levels, factor=True),
    Spelling("smoke", "smoke", levels, STATSMODELS, factor=True),
    Spelling("smoke", "C(smoke, Sum)", levels, factor=True),
    Spelling("cigs", "I(cigs > 0)", any_at_all, factor=True),
    Spelling("cigs", "C(cigs > 0)", any_at_all, factor=True),
    Spelling("cigs", "cigs + C(cigs > 0)", any_and_amount, factor=True),
    Spelling("bmi", "C(bmi >= 30)", obese, factor=True),
    Spelling("bmi", "pd.cut(bmi, [0, 25, 30, 99])", bmi_bands, STATSMODELS, factor=True),
    Spelling("bmi", "Q('body mass')", linear, renamed="body mass"),
    # statsmodels loses the backticks before formulaic sees them.
    Spelling("bmi", "`body mass`", linear, ("lifelines",), renamed="body mass"),
    Spelling("bmi", "bmi.first", linear, FORMULAIC, renamed="bmi.first"),
    Spelling("bmi", "center(bmi)", linear),
    Spelling("bmi", "standardize(bmi)", linear, STATSMODELS),
    Spelling("bmi", "np.log(bmi)", logarithm),
    Spelling("bmi", "bs(bmi, knots=[28], lower_bound=10, upper_bound=45)", cubic_spline),
    # lifelines shows a formula none of the user's functions.
    Spelling("bmi", "over_25(bmi)", excess, STATSMODELS),
    Spelling("bmi", "I(bmi - bmi.mean())", linear, depends_on_rows=True),
    Spelling("bmi", "I(bmi / bmi.std())", linear, depends_on_rows=True),
    Spelling("bmi", "I(bmi > bmi.median())", above_median, factor=True, depends_on_rows=True),
]

CONFOUNDERS = [
    Spelling("age", "age", linear),
    Spelling("age", "scale(age)", linear),
    Spelling("age", "Q('age.y')", linear, renamed="age.y"),
    Spelling("age", "age.y", linear, FORMULAIC, renamed="age.y"),
    Spelling("age", "ages", age_bands, renamed="ages", stored=cut_ages, factor=True),
]
