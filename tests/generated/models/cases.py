"""What a case is, and a seed's case."""

from dataclasses import dataclass, fields

import numpy as np

from .spellings import CONFOUNDERS, EXPOSURES, Spelling

GLMS = ("logistic", "log-binomial", "Poisson")
SPELLINGS_AND_ENGINES = [(term, engine) for term in EXPOSURES for engine in term.engines]
#: The forms that a table of counts can take, with the models that each one suits.
TABLES = [
    ("person-time", "Poisson"),
    ("trials", "logistic"),
    ("trials", "log-binomial"),
    ("freq_weights", "logistic"),
    ("freq_weights", "Poisson"),
]
#: This many seeds meet each spelling in each engine, and each kind of table.
ROUND = len(SPELLINGS_AND_ENGINES) + len(TABLES)


@dataclass
class Case:
    """A model and a call. A field is None where it does not apply."""

    engine: str
    exposure: Spelling
    confounder: Spelling | None = None
    family: str | None = None
    interaction: bool = False
    intercept: bool = True
    #: Whether the model is smf.logit or smf.poisson, and not a GLM.
    discrete: bool = False
    #: How a Poisson model is told of the time at risk.
    person_time: str | None = None
    cov_type: str | None = None
    ties: str | None = None
    strata: bool = False
    entry: bool = False
    status_codes: bool = False
    cases_per_set: int | None = None
    #: What the model's weights are multiplied by. None for a model without weights.
    model_scale: float | None = None

    table: str | None = None
    rows: str = "own"
    variance: str | None = None
    method: str = "standardised"
    design: str | None = None
    #: What the call's main weight is multiplied by.
    call_scale: float | None = None
    grouped: bool = False
    subset: str | None = None

    @property
    def formula(self):
        terms = self.exposure.text
        if self.interaction:
            terms = f"({terms}) * male"
        terms = f"{terms} + {self.confounder.text}"
        return terms if self.intercept else f"0 + {terms}"


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def draw_case(seed):
    rng = np.random.default_rng([seed, 0])
    turn = seed % ROUND
    if turn < len(TABLES):
        case = _table_case(rng, *TABLES[turn])
    else:
        exposure, engine = SPELLINGS_AND_ENGINES[turn - len(TABLES)]
        case = Case(engine, exposure)
        _draw_model(rng, case)
        _draw_call(rng, case)
        _draw_weights(rng, case)

    confounders = [term for term in CONFOUNDERS if case.engine in term.engines]
    if case.family == "conditional logistic":
        confounders = [term for term in confounders if not term.factor]
    case.confounder = _pick(rng, *confounders)
    case.interaction = _pick(rng, False, False, True)
    case.grouped = _pick(rng, False, True)
    case.subset = _pick(rng, None, None, "query", "column")
    return case


def _table_case(rng, table, family):
    suitable = [
        (term, engine)
        for term, engine in SPELLINGS_AND_ENGINES
        if engine != "lifelines" and not term.depends_on_rows
    ]
    exposure, engine = _pick(rng, *suitable)
    case = Case(engine, exposure, family=family, table=table, variance="conditional")
    case.rows = _pick(rng, "own", "shuffled")
    case.cov_type = "nonrobust"
    if family == "Poisson":
        case.person_time = _pick(rng, "exposure", "offset")
    return case


def _draw_model(rng, case):
    if case.engine == "lifelines":
        case.family = "Cox"
    elif case.exposure.factor:
        # With no intercept, a factor's columns add up to a constant, which matching absorbs.
        case.family = _pick(rng, *GLMS, *GLMS, "Cox")
    else:
        case.family = _pick(rng, *GLMS, "Cox", "conditional logistic")

    if case.family == "Cox":
        case.ties = _pick(rng, "none", "efron")
        if case.engine != "lifelines":
            case.ties = _pick(rng, "none", "efron", "breslow")
        case.strata = _pick(rng, False, True)
        case.entry = _pick(rng, False, False, True)
        case.status_codes = _pick(rng, False, False, True)
    elif case.family == "conditional logistic":
        case.intercept = False
        case.cases_per_set = _pick(rng, 1, 2)
    else:
        case.intercept = _pick(rng, True, True, False)
        case.cov_type = _pick(rng, "nonrobust", "HC0", "cluster", "HAC")
        case.discrete = case.family != "log-binomial" and _pick(rng, False, False, True)
    if case.family == "log-binomial" and not case.exposure.factor:
        case.intercept = True  # without one, its risks would pass 1
    if case.family == "Poisson":
        case.person_time = _pick(rng, "exposure", "offset", "constant exposure")


def _draw_call(rng, case):
    case.rows = _pick(rng, "own", "shuffled", "other")
    case.method = "case-based"
    if case.family in GLMS:
        case.method = _pick(rng, "standardised", "standardised", "standardised", "case-based")

    case.variance = _pick(rng, None, "unconditional")
    if case.method == "standardised" and case.rows != "other":
        case.variance = _pick(rng, None, None, "unconditional", "conditional")

    if case.variance == "conditional":
        case.design = _pick(rng, None, "weights")
    elif case.cases_per_set:
        case.design = "sets" if case.cases_per_set > 1 else _pick(rng, None, "sets")
    else:
        case.design = _pick(rng, None, "weights", "Design", "Replicates")


def _draw_weights(rng, case):
    if case.design in (None, "sets"):
        return
    case.call_scale = _pick(rng, 1, 1, 0.001, 0.5, 1000)
    if case.engine == "lifelines":
        # Its covariance takes weights for counts of people, so it is no use on other people.
        takes_weights = case.rows != "other"
    else:
        takes_weights = case.family in GLMS and not case.discrete
    if takes_weights:
        case.model_scale = _pick(rng, 1, 0.01, 100)
        if case.cov_type == "nonrobust":
            case.cov_type = "HC0"


def features(case):
    """Each value that a case has, and the pairs that take a path of their own."""
    is_lifelines = case.engine == "lifelines"
    if case.exposure.depends_on_rows:
        # It may end in a refusal, which tests nothing else.
        return {("may be refused", case.exposure.text), ("may be refused", case.engine)}

    found = {(field.name, getattr(case, field.name)) for field in fields(case)}
    own_rows = case.rows != "other"
    found.add(("family on own rows", case.family, own_rows))
    found.add(("design on own rows", case.design, own_rows))
    if is_lifelines:
        found |= {("lifelines", term.stored) for term in (case.exposure, case.confounder)}
    if case.family == "Cox":
        options = [name for name in ("strata", "entry", "status_codes") if getattr(case, name)]
        found |= {("Cox", is_lifelines, option) for option in [*options, case.ties, own_rows]}
    if case.table:
        found.add((case.table, case.family))
    elif case.variance == "conditional":
        found.add(("conditional", case.cov_type))
    if own_rows and case.call_scale not in (None, 1):
        found.add(("rescaled", case.design))
    if not own_rows:
        found.add(("other people", case.person_time))
    return found


def covering_seeds():
    """A few seeds that together meet every feature, each chosen for how many it adds."""
    unmet = {seed: features(draw_case(seed)) for seed in range(8 * ROUND)}
    chosen = []
    while any(unmet.values()):
        best = max(unmet, key=lambda seed: len(unmet[seed]))
        chosen.append(best)
        met = unmet[best]
        unmet = {seed: left - met for seed, left in unmet.items()}
    return chosen
