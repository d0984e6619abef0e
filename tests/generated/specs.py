"""What a case is. Both the oracle and the calls read this, and it knows neither."""

from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

#: Labels are out of order, so that sorting them moves rows.
STRATA = {"sex": ["male", "female"], "age": ["young", "middle", "old"], "region": [7, 3]}
#: Dimensions that no table has. All but "measure" are typed as those of a DataArray.
EXTRA = {"variant": ["b", "a"], "source": ["registry", "model"], "measure": ["years", "deaths"]}
LEVELS = ["never", "former", "current"]
KNOTS = [0.0, 1.0, 2.5, 4.5, 9.0]


@dataclass(eq=False)
class Numbers:
    """An argument, with a value for each row of `labels`. One object is one estimate."""

    labels: pd.DataFrame
    values: np.ndarray
    #: None if the values are exact.
    cov: np.ndarray | None = None
    #: Typed as one number, which the package repeats for each row of `labels`.
    repeated: bool = False
    #: How a pp.Uncertain states the error: "se", "ci", "between", "quotient" or "exp".
    uncertain: str | None = None
    #: The table's column that holds the values, if the argument is typed as its name.
    column: str | None = None
    #: A row of counts that is 0, and is not typed: `fill_value=0` stands for it.
    absent: int | None = None

    @cached_property
    def columns(self):
        return {name: column.to_numpy() for name, column in self.labels.items()}

    @property
    def by(self):
        return [name for name in self.columns if name != "part"]

    def __repr__(self):
        sd = "" if self.cov is None else f" sd {np.sqrt(np.diag(self.cov)).round(3).tolist()}"
        how = "*" * self.repeated + f" {self.uncertain or self.column or ''}".rstrip()
        return f"<{self.values.round(3).tolist()}{sd} by {list(self.labels)}{how}>"


@dataclass(eq=False)
class Risk:
    shape: str
    #: Its label "part" holds an exposure, a knot, a level or a coefficient's place.
    #: None if the risk has no parameters of its own.
    beta: Numbers | None
    #: How the error is typed: "exact", "ci", "var_beta" or "matrix".
    error: str
    correlation: float
    #: These three have an entry for each exposure.
    per: list = field(default_factory=list)
    tmrel: list = field(default_factory=list)
    protective: list = field(default_factory=list)
    two_sided: bool = False
    #: In a "product", a Risk for each exposure. If "dosed", those of "former" and of the amount.
    factors: list = field(default_factory=list)
    #: The share of RR - 1 that acts through another factor.
    mediated: Numbers | None = None
    #: If the shape is "model", a regression on the survey: "logistic" or "poisson".
    family: str | None = None
    #: In a "product", the place of a factor that only the other outcome has.
    omitted: int | None = None

    @property
    def pieces(self):
        return self.factors or [self]

    @cached_property
    def parts(self):
        return list(dict.fromkeys(self.beta.labels["part"]))


@dataclass
class Change:
    kind: str
    #: By the name of the argument, a list of Numbers with an entry for each exposure.
    numbers: dict = field(default_factory=dict)
    mapping: dict | None = None
    #: If the kind is "each", a Change for each exposure.
    each: list = field(default_factory=list)
    #: The share of people who meet it, if that is not all. It varies only between results.
    share: Numbers | None = None


@dataclass
class Exposure:
    #: "people", "categories", "yes/no", "moments", "prevalence" or "levels".
    kind: str
    names: list
    #: For tables, the arguments that state the sampling error and the spread.
    error: tuple = ()
    spread: str | None = None
    percent: bool = False
    pooled: bool = False
    #: What the dose `x` of the level "current", or of every band, is: "column" or "moments".
    amount: str | None = None
    #: For levels with amounts: "long", "wide" or "bands".
    layout: str = "long"

    @property
    def people(self):
        return self.kind in ("people", "categories", "yes/no")

    @property
    def numeric(self):
        return self.kind in ("people", "moments")

    def only(self, name):
        return replace(self, kind="categories" if name == "level" else self.kind, names=[name])


@dataclass
class Design:
    #: "none", "weights", "linearised" or a kind of replicate.
    kind: str = "none"
    weighted: bool = False
    strata: bool = False
    psu: bool = False
    #: The column: "fpc_count" or "fpc_share".
    fpc: str | None = None
    lonely_psu: str | None = None
    #: By replicate column; 1 unless the kind is "jkn".
    rscales: dict = field(default_factory=dict)
    rho: float | None = None
    dof: float | None = None


@dataclass
class Method:
    name: str
    options: dict = field(default_factory=dict)


@dataclass(eq=False)
class Analysis:
    """One call of `fit`. The key None stands for an argument that is not a dict."""

    exposure: Exposure
    groups: list
    risks: dict
    changes: dict
    method: Method
    link: str
    #: The verb is `apportion`, in place of `fit`.
    shapley: bool = False

    @property
    def by(self):
        """Every key that a risk or a counterfactual varies by."""
        return list(dict.fromkeys(key for each in numbers_in(self) for key in each.by))


@dataclass
class Step:
    """A call on a Fit, or on all the fits if it is `joint`, `apportion` or `concat`."""

    name: str
    arguments: dict

    @property
    def joins(self):
        return self.name in ("joint", "apportion", "concat")


@dataclass
class Case:
    table: pd.DataFrame = field(repr=False)
    design: Design
    #: By risk factor.
    analyses: dict
    steps: list
    conf_level: float
    #: "monte carlo", a kind of bootstrap, or None for the delta method.
    resample: str | None
    #: How the rows whose `score` is positive are picked: "column", "query" or "series".
    subset: str | None = None

    @property
    def named_steps(self):
        return {f"step {at}, {step.name}": step for at, step in enumerate(self.steps)}


def numbers_in(thing):
    """Every Numbers inside a description."""
    if isinstance(thing, Numbers):
        yield thing
    elif is_dataclass(thing):
        yield from numbers_in([getattr(thing, each.name) for each in fields(thing)])
    elif isinstance(thing, dict | list):
        for part in thing.values() if isinstance(thing, dict) else thing:
            yield from numbers_in(part)


def level_covariance(unit):
    """What `Prevalence(cov=)` is given."""
    matrix = 1e-4 * np.array([[9, -3, -4], [-3, 5, -1], [-4, -1, 7]])
    return pd.DataFrame(matrix * unit**2, LEVELS, LEVELS)


# The user's own functions. They are smooth, so that every method applies.


def custom_risk(x, b):
    """`x` has an entry for each exposure, and `b` for each coefficient."""
    if len(x) == 2:
        return np.exp(b[0] * x[0] + b[1] * x[1]) + b[0] * b[1] * x[0] * x[1]
    saturating = np.exp(4 * b[0] * np.tanh(x[0] / 4))
    return saturating if len(b) == 1 else saturating + b[1] * x[0] ** 2 / 10


def custom_change(x):
    return 0.9 * x - 0.3 * np.tanh(x)
