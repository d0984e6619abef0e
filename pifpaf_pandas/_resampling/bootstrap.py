"""The bootstrap: a block of resamples is one long table, in which each has its own domains."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Literal, cast, get_args

import numpy as np
import pandas as pd

from .._engine.accumulator import Accumulator
from .._engine.bound_call import BoundCall
from .._engine.domain_totals import DomainTotals
from .._engine.estimator import Estimator
from .._engine.fractions import fractions
from .._engine.resampling import Bound, Resampling
from .._engine.rows import Cells, Rows
from .._errors import PifError, check_choice
from .._inference.designs import Replicates
from .._inference.uncertain import draw_inputs
from .._inference.units import weigh_strata
from .._inputs.numbers import as_count
from .._inputs.seeds import generator, stream
from .._limits import check_size
from .._printing import fields_as_call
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

    def __repr__(self) -> str:
        return fields_as_call(self)

    @property
    def _count(self) -> int:
        return self.n_resamples

    def _check_in_chunks(self, cure: str) -> None:
        raise PifError(f"pp.Bootstrap cannot run on data in chunks. Use pp.MonteCarlo. {cure}")

    def _inputs(self, plan: BoundCall) -> dict[str, Floats]:
        """Draws of the uncertain inputs, which are the same each time that they are made."""
        return draw_inputs(plan.arguments, self.n_resamples, stream(self.rng, 2), {})

    def _finish(
        self,
        plan: Bound,
        domain_totals: DomainTotals,
        estimates: Estimates,
        again: Callable[[Bound], DomainTotals],
    ) -> Estimates:
        draws = cast(Floats, domain_totals.resamples).reshape(-1, self.n_resamples)
        draws = at_the_end(draws, estimates)
        return replace(estimates, resamples=Resamples(draws, "bootstrap", self._inputs(plan)))

    def _check(self, plan: BoundCall) -> None:
        if not plan.exposure.sampled:
            raise PifError(
                "A bootstrap needs the people. For a table, use pp.MonteCarlo or fit(...).draws(n)."
            )
        if isinstance(plan.design, Replicates):
            raise PifError(
                "Replicate weights are resamples already. Drop resample=, or use pp.MonteCarlo."
            )

    @np.errstate(all="ignore")
    def _in_piece(self, plan: BoundCall, rows: Rows, domain_totals: DomainTotals) -> Floats:
        rows = rows.in_use()
        cells = domain_totals.cells
        total = self.n_resamples
        check_size(
            "Split the call, or ask for fewer resamples.",
            strata=cells.domains,
            outcomes_and_scenarios=len(plan.questions),
            resamples=total,
        )
        draws = np.full((cells.domains, len(plan.questions), total), np.nan)
        if not len(rows):
            return draws
        is_bayesian = self.kind == "bayesian"
        psu, multipliers = _number_psus(domain_totals, rows.cell, plan.design, is_bayesian)
        # A resample needs no variance, so its sums are by subdomain only.
        rows = replace(rows, cell=cells.subdomain[rows.cell])

        for_people = stream(self.rng, 0)
        for_risks = stream(self.rng, 1)
        inputs = self._inputs(plan)
        of_risks = [parameters for parameters in plan.parameters if parameters.token not in inputs]
        sizes = [multipliers.psus.sum(), len(rows), len(cells.domain_of_subdomain)]
        sizes += [parameters.beta.size for parameters in plan.parameters]
        step = max(BLOCK // max(sizes), 1)
        with progress(total, "Bootstrap", "resamples") as bar:
            for start in range(0, total, step):
                count = min(step, total - start)
                block = slice(start, start + count)
                drawn = {
                    parameters.token: parameters.draw(count, for_risks) for parameters in of_risks
                }
                drawn |= {token: values[block] for token, values in inputs.items()}
                by_row = multipliers.draw(count, for_people)[:, psu]
                draws[:, :, block] = _estimate_block(plan.estimator, rows, cells, by_row, drawn)
                bar.update(count)
        return draws


def _number_psus(
    domain_totals: DomainTotals, cell: Codes, design: Any, bayesian: bool
) -> tuple[Codes, Multipliers]:
    """Each row's PSU, and what draws the PSUs' multipliers.

    PSUs with no row in use keep their numbers, and so stay in the design.
    """
    units = domain_totals.units
    if design is None or units is None:  # Each domain is a stratum, and each row a PSU.
        domain = domain_totals.cells.domain[cell]
        multipliers = Multipliers(np.bincount(domain), None, bayesian)
        return _numbered(domain, multipliers), multipliers
    unit = domain_totals.cells.unit[cell]
    strata = weigh_strata(units, design)
    multipliers = Multipliers(strata.psus.astype(np.int64), strata, bayesian)
    if units.psus is None:  # Each unit is a design stratum, and each row a PSU.
        return _numbered(unit, multipliers), multipliers
    # A unit of size 0 is only an unused label.
    real_units = np.flatnonzero(units.size)
    psu_of_unit = np.zeros(len(units.size), dtype=np.int64)
    psu_of_unit[real_units] = _numbered(units.stratum[real_units], multipliers)
    return psu_of_unit[unit], multipliers


def _numbered(stratum: Codes, multipliers: Multipliers) -> Codes:
    """The numbers of PSUs that are in these strata: stratum by stratum, in their own order."""
    place_in_stratum = pd.Series(stratum).groupby(stratum).cumcount().to_numpy()
    return multipliers.starts[stratum] + place_in_stratum


def _estimate_block(
    estimator: Estimator, rows: Rows, cells: Cells, multipliers: Floats, drawn: dict[str, Floats]
) -> Floats:
    """Shape (domains, estimates in each, resamples). `multipliers` are (resamples, rows)."""
    count = len(multipliers)
    long_rows = _resampled_rows(rows, len(cells.domain_of_subdomain), multipliers, drawn)
    long_cells = _resampled_cells(cells, count, drawn)
    sums = Accumulator(estimator, long_cells).reduce(estimator.prepare(long_rows, long_cells))
    estimates = fractions(estimator, sums, long_cells, with_derivatives=False)
    values = [marked(fraction) for fraction, _ in estimates]
    shaped = np.reshape(values, (len(values), cells.variants, count, cells.domains))
    return shaped.transpose(3, 1, 0, 2).reshape(cells.domains, -1, count)


def _resampled_rows(
    rows: Rows, subdomains: int, multipliers: Floats, drawn: dict[str, Floats]
) -> Rows:
    """The rows that each resample draws, end to end, with their new weights and cells."""
    resample, row = np.nonzero(multipliers)
    taken = rows.take(row)
    return Rows(
        cell=taken.cell + subdomains * resample,
        weight=multipliers[resample, row] * taken.weights,
        columns=taken.columns,
        lookup=replace(taken.lookup, draw=resample, drawn=drawn),
    )


def _resampled_cells(cells: Cells, count: int, drawn: dict[str, Floats]) -> Cells:
    """A cell for each resample and subdomain."""
    subdomains = len(cells.domain_of_subdomain)
    resample, subdomain = np.divmod(np.arange(count * subdomains), subdomains)
    lookup = replace(cells.lookup.take(subdomain), draw=resample, drawn=drawn)
    domain = cells.domain_of_subdomain[subdomain] + cells.domains * resample
    return Cells.of_subdomains(domain, lookup, cells.domains * count, cells.variants)
