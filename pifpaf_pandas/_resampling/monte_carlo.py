"""Monte Carlo: draws are variants, so each batch of them is one more pass over the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np

from .._engine.bound_call import BoundCall
from .._engine.domain_totals import DomainTotals
from .._engine.findings import find
from .._engine.fractions import fractions
from .._engine.resampling import Bound, Resampling
from .._inference.intervals import along_link
from .._inference.joint import standardised
from .._inference.uncertain import draw_inputs
from .._inputs.numbers import as_count
from .._inputs.seeds import Stratified, generator, stream
from .._limits import check_size
from .._printing import fields_as_call
from .._progress import progress
from .._results.estimates import Estimates, Resamples
from .._typing import Floats, Seed
from .infinite import at_the_end, marked

#: The cells, or rows of a table, times the estimates and draws of one batch.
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

    Notes
    -----
    Each level of a table with ``n`` gains half a person in the draws. That suits a single rare
    share. Over many strata the halves add up, and the call warns: such a total needs no resampling.

    The delta method fails at a kink, where the slope in an `Uncertain` is 0 though the fraction
    moves. With an uncertain ``tmrel`` at the nadir of a curve, every draw lowers the fraction, so
    the limits can exclude the estimate. The call then says so.

    Draws that leave an argument's range, such as a negative ``per``, are an error that gives their
    share.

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

    def __repr__(self) -> str:
        return fields_as_call(self)

    @property
    def _count(self) -> int:
        return self.n_draws

    def _needs_covariance(self, plan: BoundCall) -> bool:
        return plan.exposure.sampled

    def _finish(
        self,
        plan: Bound,
        domain_totals: DomainTotals,
        estimates: Estimates,
        again: Callable[[Bound], DomainTotals],
    ) -> Estimates:
        total = self.n_draws
        n_estimates = len(estimates.keys)
        n_parameters = sum(parameters.beta.size for parameters in plan.parameters)
        cure = "Split the call, or ask for fewer draws."
        check_size(cure, estimates=n_estimates, draws=total)
        check_size(cure, parameters=n_parameters, draws=total)

        inputs = draw_inputs(plan.arguments, total, Stratified(stream(self.rng, 2)), {})
        drawn = self._draw_risks(plan, inputs) | inputs
        # Each batch of fractions takes the place of the sampling errors that went into it.
        if plan.exposure.sampled:
            draws = self._sampling_errors(estimates)
        else:
            draws = np.empty((n_estimates, total))

        step = _draws_in_batch(plan, domain_totals)
        starts = range(0, total, step) if n_estimates else range(0)
        with progress(total, "Monte Carlo", "draws") as bar:
            for start in starts:
                count = min(step, total - start)
                batch = slice(start, start + count)
                batch_plan = plan.for_draws(
                    count,
                    drawn={token: values[batch] for token, values in drawn.items()},
                    seed=stream(self.rng, 3, start).bit_generator.seed_seq,
                )
                draws[:, batch] = _fractions(batch_plan, again(batch_plan), draws[:, batch])
                bar.update(count)
        draws = at_the_end(draws, estimates)
        return replace(estimates, resamples=Resamples(draws, "Monte Carlo", inputs))

    def _draw_risks(self, plan: BoundCall, inputs: dict[str, Floats]) -> dict[str, Floats]:
        """By token, draws of the parameters that are not among the `inputs`."""
        rng = Stratified(stream(self.rng, 1))
        return {
            parameters.token: parameters.draw(self.n_draws, rng)
            for parameters in plan.parameters
            if parameters.token not in inputs
        }

    def _sampling_errors(self, estimates: Estimates) -> Floats:
        """The sampling errors of people, in SDs, correlated as their design says."""
        rng = Stratified(stream(self.rng, 0))
        # The first variance component is that of sampling.
        sampling = replace(estimates.error, components=estimates.error.components[:1])
        return standardised(sampling.draw(self.n_draws, rng)[0], sampling.variance(), rng)


def _draws_in_batch(plan: BoundCall, domain_totals: DomainTotals) -> int:
    sets_of_weights = 1 + len(getattr(plan.design, "replicates", ()))
    size = len(domain_totals.cells) * sets_of_weights
    if not plan.exposure.sampled:  # Every row of a table is drawn.
        size = max(size, int(domain_totals.sums.rows.sum()))
    return max(BATCH // max(size * len(plan.questions), 1), 1)


@np.errstate(all="ignore")
def _fractions(plan: BoundCall, domain_totals: DomainTotals, errors: Floats) -> Floats:
    """Shape (estimates, draws). People's `errors` are scaled to each draw's own standard error."""
    cells = domain_totals.cells

    def by_draw(arrays: list[Floats]) -> Floats:
        # The axes are estimates, other variants, draws and domains.
        shaped = np.reshape(arrays, (len(arrays), -1, errors.shape[1], cells.domains))
        return shaped.transpose(3, 1, 0, 2).reshape(errors.shape)

    if not plan.exposure.sampled:
        drawn = fractions(plan.estimator, domain_totals.sums, cells, with_derivatives=False)
        return by_draw([marked(fraction) for fraction, _ in drawn])
    findings = find(plan, domain_totals)
    values = by_draw([marked(fraction) for fraction in findings.fractions])
    std_error = np.sqrt(np.nan_to_num(by_draw(findings.sampling_variance)))
    return along_link("log-complement", values, errors * std_error)
