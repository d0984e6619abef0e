"""Monte Carlo: draws are variants, so each batch of them is one more pass over the data."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from .._engine.answers import Again
from .._engine.domain_totals import DomainTotals
from .._engine.finish import find
from .._engine.fractions import fractions
from .._engine.interfaces import Resampling
from .._engine.plan import Plan
from .._inference.intervals import along_link
from .._inference.joint import standardised
from .._inference.uncertain import draw_inputs
from .._inputs.by_stratum import DRAWS
from .._inputs.numbers import as_count
from .._inputs.seeds import Stratified, generator, stream
from .._limits import check_size
from .._progress import progress
from .._results.estimates import Estimates, Resamples
from .._typing import Floats, Seed
from .infinite import at_the_end, marked

#: The slots, or rows of a table, times the estimates and draws of one batch.
BATCH = 1 << 20


@dataclass(frozen=True)
class MonteCarlo(Resampling):
    """Percentile intervals from drawing every source of error, and recomputing the fraction.

    It draws the risks' parameters, every `Uncertain` and the sampling error, for tables and for
    people with any design. Every stratum and scenario sees the same draws, and totals and
    contrasts use them. The estimate stays that of the central values.

    Parameters
    ----------
    n_draws
        The number of draws.
    rng
        A seed or generator.

    Examples
    --------
    >>> rare, exposure = pp.categorical(3, ci=(1.37, 6.57)), pp.Prevalence("p")
    >>> simulated = pp.MonteCarlo(20_000, rng=1)
    >>> pd.DataFrame({"p": [0.05]}).pif.paf(exposure, rare, resample=simulated).pif.format()
       row            estimate
    0    0  9.1% (1.8 to 21.8)
    """

    n_draws: int = 1000
    _: KW_ONLY
    rng: Seed = None

    _no_estimate: ClassVar[str] = (
        "Some draws give no estimate, and are left out of the interval: a drawn mean or relative "
        "risk is not positive. Leave out resample=, or use a risk and a family that allow it."
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_draws", as_count(self.n_draws, "n_draws", 2))
        generator(self.rng)

    @property
    def _count(self) -> int:
        return self.n_draws

    def _needs_covariance(self, plan: Plan) -> bool:
        return plan.exposure.sampled

    def _finish(
        self, plan: Plan, domain_totals: DomainTotals, estimates: Estimates, again: Again
    ) -> Estimates:
        total, rows, cure = (
            self.n_draws,
            len(estimates.keys),
            "Split the call, or ask for fewer draws.",
        )
        check_size(cure, estimates=rows, draws=total)
        check_size(cure, parameters=sum(each.beta.size for each in plan.parameters), draws=total)
        inputs = draw_inputs(plan.arguments, total, Stratified(stream(self.rng, 2)), {})
        for_risks = Stratified(stream(self.rng, 1))
        drawn = {
            p.token: p.draw(total, for_risks) for p in plan.parameters if p.token not in inputs
        }
        draws = (
            self._sampling_errors(estimates) if plan.exposure.sampled else np.empty((rows, total))
        )

        width = len(domain_totals.cells) * (1 + len(getattr(plan.design, "replicates", ())))
        width = width if plan.exposure.sampled else max(width, int(domain_totals.sums.rows.sum()))
        step = max(BATCH // max(width * len(plan.questions), 1), 1)
        call = replace(plan.call, resample=None, joint=False)
        with progress(total, "Monte Carlo", "draws") as bar:
            for start in range(0, total if rows else 0, step):
                batch, count = slice(start, start + step), min(step, total - start)
                own = replace(
                    plan,
                    call=call,
                    extra={**plan.extra, DRAWS: pd.RangeIndex(count)},
                    drawn={token: each[batch] for token, each in (drawn | inputs).items()},
                    seed=stream(self.rng, 3, start).bit_generator.seed_seq,
                )
                draws[:, batch] = _fractions(own, again(own), draws[:, batch])
                bar.update(count)
        draws = at_the_end(draws, estimates)
        return replace(estimates, resamples=Resamples(draws, "Monte Carlo", inputs))

    def _sampling_errors(self, estimates: Estimates) -> Floats:
        """The sampling errors of people, in SDs, correlated as their design says."""
        error, rng = estimates.error, Stratified(stream(self.rng, 0))
        sampling = replace(error, components=error.components[:1])
        return standardised(sampling.draw(self.n_draws, rng)[0], sampling.variance(), rng)


@np.errstate(all="ignore")
def _fractions(plan: Plan, domain_totals: DomainTotals, errors: Floats) -> Floats:
    """Shape (estimates, draws). People's `errors` are scaled to each draw's own standard error."""

    def by_draw(arrays: list[Floats]) -> Floats:
        shaped = np.reshape(arrays, (len(arrays), -1, errors.shape[1], domain_totals.cells.domains))
        return shaped.transpose(3, 1, 0, 2).reshape(errors.shape)

    if not plan.exposure.sampled:
        drawn = fractions(plan.estimator, domain_totals.sums, domain_totals.cells, False)
        return by_draw([marked(fraction) for fraction, _ in drawn])
    found = find(plan, domain_totals)
    values = by_draw([marked(fraction) for fraction in found.fractions])
    errors = errors * np.sqrt(np.nan_to_num(by_draw(found.sampling_variance)))
    return along_link("log-complement", values, errors)
