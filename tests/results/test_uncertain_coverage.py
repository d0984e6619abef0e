"""95% intervals cover 93.5 to 96.5% of simulated samples. Each sample is a stratum."""

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp

pytestmark = pytest.mark.filterwarnings("ignore:The default interval includes 0")


def coverage(result, truth):
    return 100 * ((result.conf_low <= truth) & (truth <= result.conf_high)).mean()


@pytest.mark.parametrize("total", [False, True])
def test_an_uncertain_elasticity(total):
    """Coverage is near the lower limit, so this takes many samples, which only tables allow."""
    rng, samples = np.random.default_rng(0), pd.RangeIndex(100_000, name="sample")
    means, beta = np.array([1.5, 1.0]), np.log(1.27)
    counts = pd.Series([100, 300]).rename_axis("band")
    table = pd.DataFrame(
        {"mean": rng.normal(means, 0.06, (len(samples), 2)).ravel()},
        pd.MultiIndex.from_product([samples, counts.index]),
    )
    betas, slopes = (
        pd.Series(rng.normal(centre, se, len(samples)), samples)
        for centre, se in [(beta, 0.002**0.5), (-1.2, 0.3)]
    )
    rr, tax = pp.loglinear(beta=betas, var_beta=0.002), pp.scale(1.2 ** pp.Uncertain(slopes, 0.3))
    fit = table.pif.fit(pp.Moments("mean", se=0.06), rr, tax)
    truth = -np.expm1(beta * means * (1.2**-1.2 - 1))
    if total:
        covered = coverage(fit.cases(counts).total(by="sample").to_frame(), truth @ counts)
    else:
        covered = coverage(fit.to_frame().query("band == 0"), truth[0])
    assert 93.5 <= covered <= 96.5


def test_monte_carlo_for_a_rare_exposure():
    table = pd.DataFrame({"p": 0.05}, pd.RangeIndex(4000, name="sample"))
    betas = pd.Series(np.random.default_rng(0).normal(np.log(3), 0.4, len(table)), table.index)
    rr = pp.categorical(beta=betas, var_beta=0.16)
    result = table.pif.paf(pp.Prevalence("p"), rr, resample=pp.MonteCarlo(rng=0))
    assert 93.5 <= coverage(result, 0.1 / 1.1) <= 96.5
