"""The bootstrap: a block of resamples is one long table, in which each has its own groups."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Literal, cast, get_args

import numpy as np

from .._engine.accumulator import Accumulator
from .._engine.answers import Again
from .._engine.domain_totals import DomainTotals
from .._engine.fractions import fractions
from .._engine.interfaces import Resampling
from .._engine.plan import Plan
from .._engine.rows import Cells, Rows
from .._errors import PifError, check_choice
from .._inference.designs import Replicates
from .._inference.uncertain import draw_inputs
from .._inference.units import weigh_strata
from .._inputs.numbers import as_count
from .._inputs.seeds import generator, stream
from .._limits import check_size
from .._progress import progress
from .._results.estimates import Estimates, Resamples
from .._typing import Codes, Floats, Seed
from .infinite import at_the_end, marked
from .multipliers import Multipliers

#: Rows in a block, unless one resample has more.
BLOCK = 1 << 19


BootstrapKind = Literal["survey", "bayesian"]


@dataclass(frozen=True)
class Bootstrap(Resampling):
    """Percentile intervals from resampling the people by their design, and drawing beta.

    It draws every `Uncertain` too.

    Every stratum and scenario sees the same draws. The estimate stays that of the full sample.

    Parameters
    ----------
    n_resamples
        The number of draws.
    kind
        ``"survey"``: Rao and Wu's rescaling bootstrap, or without a design plain resampling
        within each group. ``"bayesian"``: Dirichlet weights.
    rng
        A seed or generator.

    Examples
    --------
    >>> bootstrap = pp.Bootstrap(200, rng=1)
    >>> result = survey.pif.paf("ssb_ml", rr, design=design, resample=bootstrap)
    """

    n_resamples: int = 1000
    _: KW_ONLY
    kind: BootstrapKind = "survey"
    rng: Seed = None

    _resamples_rows: ClassVar[bool] = True
    _no_estimate: ClassVar[str] = (
        "Some resamples give no estimate, and are left out of the interval. In a bootstrap that is "
        "usually for want of rows: use larger groups, or kind='bayesian'."
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_resamples", as_count(self.n_resamples, "n_resamples", 2))
        check_choice("kind", self.kind, get_args(BootstrapKind))
        generator(self.rng)

    @property
    def _count(self) -> int:
        return self.n_resamples

    def _check_in_chunks(self, cure: str) -> None:
        raise PifError(f"pp.Bootstrap cannot run on data in chunks. Use pp.MonteCarlo. {cure}")

    def _inputs(self, plan: Plan) -> dict[str, Floats]:
        return draw_inputs(plan.arguments, self.n_resamples, stream(self.rng, 2), {})

    def _finish(
        self, plan: Plan, domain_totals: DomainTotals, estimates: Estimates, again: Again
    ) -> Estimates:
        draws = cast(Floats, domain_totals.resamples).reshape(-1, self.n_resamples)
        draws = at_the_end(draws, estimates)
        return replace(estimates, resamples=Resamples(draws, "bootstrap", self._inputs(plan)))

    def _check(self, plan: Plan) -> None:
        if not plan.exposure.sampled:
            raise PifError(
                "A bootstrap needs the people. For a table, use pp.MonteCarlo or fit(...).draws(n)."
            )
        if isinstance(plan.design, Replicates):
            raise PifError(
                "Replicate weights are resamples already. Drop resample=, or use pp.MonteCarlo."
            )

    @np.errstate(all="ignore")
    def _in_piece(self, plan: Plan, rows: Rows, domain_totals: DomainTotals) -> Floats:
        rows, cells, total = rows.in_use(), domain_totals.cells, self.n_resamples
        sizes = {"strata": cells.domains, "outcomes_and_scenarios": len(plan.questions)}
        check_size("Split the call, or ask for fewer resamples.", **sizes, resamples=total)
        draws = np.full((*sizes.values(), total), np.nan)
        if not len(rows):
            return draws
        psu, multipliers = _number_psus(
            domain_totals, rows.cell, plan.design, self.kind == "bayesian"
        )
        rows = replace(rows, cell=cells.subdomain[rows.cell])
        for_people, for_risks, inputs = stream(self.rng, 0), stream(self.rng, 1), self._inputs(plan)
        risks = [each for each in plan.parameters if each.token not in inputs]
        widths = [multipliers.psus.sum(), len(rows), len(cells.domain_of_subdomain)]
        step = max(BLOCK // max(widths + [each.beta.size for each in plan.parameters]), 1)
        with progress(total, "Bootstrap", "resamples") as bar:
            for start in range(0, total, step):
                count = min(step, total - start)
                drawn = {each.token: each.draw(count, for_risks) for each in risks}
                drawn |= {token: each[start : start + count] for token, each in inputs.items()}
                weights = multipliers.draw(count, for_people)[:, psu]
                draws[:, :, start : start + count] = _block(plan, rows, cells, weights, drawn)
                bar.update(count)
        return draws


def _number_psus(
    domain_totals: DomainTotals, cell: Codes, design: Any, bayesian: bool
) -> tuple[Codes, Multipliers]:
    """Each row's PSU. PSUs with no row in use keep their numbers, and so stay in the design."""
    units, unit = domain_totals.units, domain_totals.cells.unit[cell]
    if design is None or units is None:
        group = domain_totals.cells.domain[cell]
        multipliers = Multipliers(np.bincount(group), None, bayesian)
        return multipliers.starts[group] + _rank(group), multipliers
    strata = weigh_strata(units, design)
    multipliers = Multipliers(strata.psus.astype(np.int64), strata, bayesian)
    if units.psus is None:
        return multipliers.starts[unit] + _rank(unit), multipliers
    real = np.flatnonzero(units.size)
    number = np.zeros(len(units.size), dtype=np.int64)
    number[real] = multipliers.starts[units.stratum[real]] + _rank(units.stratum[real])
    return number[unit], multipliers


def _rank(codes: Codes) -> Codes:
    """How many earlier entries have the same code."""
    order, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
    rank = np.empty(len(codes), dtype=np.int64)
    rank[order] = np.arange(len(codes)) - np.repeat(np.cumsum(counts) - counts, counts)
    return rank


def _block(
    plan: Plan, rows: Rows, cells: Cells, multipliers: Floats, drawn: dict[str, Floats]
) -> Floats:
    count, size, estimator = len(multipliers), len(cells.domain_of_subdomain), plan.estimator
    draw, row = np.nonzero(multipliers)
    long = rows.take(row)
    lookup = replace(long.lookup, draw=draw, drawn=drawn)
    long = Rows(
        long.cell + size * draw, multipliers[draw, row] * long.weights, long.columns, lookup
    )

    draw, part = np.divmod(np.arange(count * size), size)
    lookup = replace(cells.lookup.take(part), draw=draw, drawn=drawn)
    group = cells.domain_of_subdomain[part] + cells.domains * draw
    copies = Cells.of_subdomains(group, lookup, cells.domains * count, cells.variants)
    sums = Accumulator(estimator, copies).reduce(estimator.prepare(long, copies))
    estimates = [marked(fraction) for fraction, _ in fractions(estimator, sums, copies, False)]
    shaped = np.reshape(estimates, (len(estimates), cells.variants, count, cells.domains))
    return shaped.transpose(3, 1, 0, 2).reshape(cells.domains, -1, count)
