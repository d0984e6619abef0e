"""One total over 30 outcomes, 20 factors and 2,000 strata; and the same at ten times the strata.

The data is simulated. Every factor has a relative risk of its own for every outcome. Each size has
a process of its own, whose peak memory includes the fits.
"""

import multiprocessing
import resource
import sys
import time

import numpy as np
import pandas as pd

import pifpaf_pandas as pp

OUTCOMES = 30
FACTORS = 20


def measure(strata):
    """The seconds to make the fits, the seconds to total them, and the peak in gigabytes."""
    rng = np.random.default_rng(0)
    places = pd.RangeIndex(strata, name="place")
    table = pd.DataFrame(rng.uniform(0.1, 0.4, (strata, FACTORS)), places).add_prefix("factor ")
    outcomes = [f"outcome {number}" for number in range(OUTCOMES)]
    index = pd.MultiIndex.from_product([places, outcomes], names=["place", "outcome"])
    counts = pd.Series(rng.poisson(50, len(index)), index)

    start = time.perf_counter()
    fits = {}
    for factor in table:
        risks = {name: pp.categorical(rng.uniform(1.1, 1.3), var_beta=4e-4) for name in outcomes}
        fits[factor] = table.pif.fit(pp.Prevalence(factor, n=1000), risks)
    fitted = time.perf_counter()
    total = pp.concat(fits, "factor").joint("factor").cases(counts).total(over="outcome")
    assert len(total.to_frame()) == 1
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return fitted - start, time.perf_counter() - fitted, peak


def main(sizes):
    for strata in sizes:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            fits, total, peak = pool.apply(measure, [strata])
        print(f"{strata:,} strata: fits {fits:.1f} s, total {total:.1f} s; {peak:.2f} GB")


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or [2000, 20_000])
