"""Coverage of the default intervals where they are most in doubt. Each sample is a stratum."""

import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import pifpaf_pandas as pp

SAMPLES = 4000
INDEX = pd.RangeIndex(SAMPLES, name="sample")
rng = np.random.default_rng(0)


def estimated(beta, se):
    return pd.Series(rng.normal(beta, se, SAMPLES), INDEX)


def stacked(*keys, **columns):
    """Arrays of shape (samples, people) as one frame, grouped by sample and any keys."""
    size = next(iter(columns.values())).shape[1]
    flat = {name: np.broadcast_to(x, (SAMPLES, size)).ravel() for name, x in columns.items()}
    return pd.DataFrame(flat).groupby([INDEX.repeat(size), *keys])


def yes_no(p, rr, se, counts=None):
    table, risk = (
        pd.DataFrame({"p": p}, INDEX),
        pp.categorical(beta=estimated(np.log(rr), se), var_beta=se**2),
    )

    def run(**options):
        if counts:
            return table.pif.fit(pp.Prevalence("p"), risk).cases(counts, **options).to_frame()
        return table.pif.paf(pp.Prevalence("p"), risk, **options)

    return run, (counts or 1) * (1 - 1 / (1 + p * (rr - 1)))


def small_domain():
    psu = np.arange(4).repeat(50)[None]  # two of a jackknife's eight strata
    x = rng.gamma(2, rng.choice([0.4, 0.5, 0.6], (SAMPLES, 4))[:, psu[0]])
    weights = {f"r{at}": np.where(psu // 2 == at // 2, 2 * (psu != at), 1) for at in range(16)}
    groups = stacked(x=x, w=1, **weights)

    def run(**options):
        design = pp.Replicates("w", list(weights), kind="jkn", scale=0.5, **options)
        return groups.pif.paf("x", pp.loglinear(beta=0.2), design=design)

    return run, 1 - 1 / np.mean((1 - 0.2 * np.array([0.4, 0.5, 0.6])) ** -2)


def shared_reference(beta, errors, se, make):
    levels = pd.MultiIndex.from_product([INDEX, range(len(beta))], names=["sample", "level"])
    logs, se = pd.Series((beta + errors).ravel(), levels), np.tile(se, SAMPLES)
    ci = (np.exp(logs - 1.96 * se), np.exp(logs + 1.96 * se))
    groups = pd.DataFrame({"p": 1 / len(beta), "w": 10}, levels).groupby("sample")
    return lambda **options: make(groups, np.exp(logs), ci, options), 1 - 1 / np.exp(beta).mean()


def levels():
    def make(groups, rr, ci, options):
        return groups.pif.paf(
            pp.Prevalence("p", level="level"), pp.categorical(rr, ci=ci, **options)
        )

    noise = rng.normal(0, 0.07, (SAMPLES, 5))
    se = np.sqrt(2) * 0.07 * (np.arange(5) > 0)
    return shared_reference(np.log([1, 1.2, 1.4, 1.7, 2]), noise - noise[:, :1], se, make)


def knots():
    def make(groups, rr, ci, options):
        curve = pp.curve(range(7), rr, ci=ci, **options)
        return groups.pif.paf(pp.Moments("level"), curve, weights="w")

    x = np.arange(7)
    return shared_reference(0.1 * x, rng.normal(0, 0.02, (SAMPLES, 1)) * x, 0.02 * x, make)


def cap(share, n):
    law, beta = stats.gamma(2, scale=0.5), np.log(1.27)
    limit, groups = law.isf(share), stacked(x=law.rvs((SAMPLES, n), rng))
    risk = pp.loglinear(beta=estimated(beta, 0.002**0.5), var_beta=0.002)
    capped = law.expect(lambda x: np.exp(beta * min(x, limit)), ub=60, points=[limit])
    truth = 1 - capped * (1 - beta / 2) ** 2
    return lambda **options: groups.pif.pif("x", risk, pp.cap(limit), **options), truth


def few_exposed(share, n):
    groups = stacked(x=rng.random((SAMPLES, n)) < share)
    risk = pp.categorical(beta=estimated(np.log(2), 0.1), var_beta=0.01)
    return lambda **options: groups.pif.paf("x", risk, **options), share / (1 + share)


def one_survey():
    a, b = (
        special.ndtr(z)
        for z in rng.normal(size=(SAMPLES, 300)) + rng.normal(0, 0.3, (2, SAMPLES, 300))
    )
    groups, grid = stacked(a=a, b=b), stats.norm(0, 1.09**0.5)
    alone = grid.expect(lambda z: 1.5 ** special.ndtr(z))

    def run():
        return pp.joint({x: groups.pif.fit(x, pp.loglinear(1.5)) for x in "ab"}).to_frame()

    return run, 1 - alone**-2


def tax(total):
    """A 20% tax, in one age band of 300 people or over two. Each sample has its own studies."""
    scales, counts = np.array([0.75, 0.5]), pd.Series([100, 300]).rename_axis("band")
    band, beta = np.arange(2).repeat(300)[None], np.log(1.27)
    groups = stacked("band", x=rng.gamma(2, scales[band], (SAMPLES, 600)), band=band)
    risk = pp.loglinear(beta=estimated(beta, 0.002**0.5), var_beta=0.002)
    elasticity = estimated(-1.2, 0.3)

    def run(**options):
        fit = groups.pif.fit("x", risk, pp.scale(1.2 ** pp.Uncertain(elasticity, 0.3)), **options)
        if total:
            return fit.cases(counts).total(by="sample").to_frame()
        return fit.to_frame().query("band == 0")

    truth = 1 - ((1 - beta * scales) / (1 - beta * scales * 1.2**-1.2)) ** 2
    return run, truth @ counts if total else truth[0]


def rare_share(p, n):
    table = pd.DataFrame({"p": rng.binomial(n, p, SAMPLES) / n}, INDEX)
    risk = pp.categorical(beta=estimated(np.log(3), 0.1), var_beta=0.01)
    truth = 1 - 1 / (1 + 2 * p)
    return lambda **options: table.pif.paf(pp.Prevalence("p", n=n), risk, **options), truth


def pooled_draws():
    """Two strata's prevalences, each from 400 people and a model's 20 draws, with one risk."""
    p, counts = np.array([0.25, 0.3]), pd.Series([400, 600]).rename_axis("band")
    centre = rng.binomial(400, p, (SAMPLES, 2)) / 400 + rng.normal(0, 0.01, (SAMPLES, 2))
    draws = centre[:, :, None] + rng.normal(0, 0.01, (SAMPLES, 2, 20))
    index = pd.MultiIndex.from_product(
        [INDEX, range(2), range(20)], names=["sample", "band", "draw"]
    )
    table = pd.DataFrame({"p": draws.ravel()}, index)
    risk = pp.categorical(beta=estimated(np.log(2), 0.05), var_beta=0.05**2)

    def run():
        pooled = table.pif.fit(pp.Prevalence("p", n=400), risk).pool("draw", kind="draws")
        return (
            pooled.cases(counts.reindex(index.droplevel("draw").unique(), level="band"))
            .total(by="sample")
            .to_frame()
        )

    return run, counts @ (p / (1 + p))


def nadir():
    """In each sample the true level of least risk is another point of its stated range."""
    knots, risks = [15, 20, 22.5, 25, 30, 60], [1.8, 1.1, 1, 1.1, 1.4, 5]
    curve = pp.curve(knots, risks, tmrel=pp.Uncertain.between(20, 25), two_sided=True)
    table = pd.DataFrame({"bmi": [21, 24, 28, 33], "people": [1, 3, 3, 1]})

    def risk(bmi):
        return np.exp(np.interp(bmi, knots, np.log(risks)))

    truth = 1 - risk(rng.uniform(20, 25, SAMPLES)) / np.average(
        risk(table.bmi), weights=table.people
    )
    return lambda **options: table.pif.paf(
        pp.Moments("bmi"), curve, weights="people", **options
    ), truth


def threshold():
    """The same for a limit on noise, which lies between two bands."""
    bands = pd.DataFrame({"db": [57.5, 62.5, 67.5, 72.5], "p": [0.075, 0.055, 0.037, 0.014]})
    exposure, risk = pp.Prevalence("p", amount="db"), pp.loglinear(1.08, per=10, tmrel=53)
    excess = (bands.p * (1.08 ** ((bands.db - 53) / 10) - 1)).to_numpy()
    truth = (bands.db.to_numpy() > rng.normal(65, 2, (SAMPLES, 1))) @ excess / (1 + excess.sum())
    policy = pp.remove(pp.Uncertain(65, se=2))
    return lambda **options: bands.pif.pif(exposure, risk, policy, **options), truth


def measure(run, truth, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = run(**options)
    low, high = result[["conf_low", "conf_high"]].to_numpy().T
    covered = (low - 1e-12 <= truth) & (truth <= high + 1e-12)
    return f"{100 * covered.mean():.1f}", "yes" if caught else "no"


def main():
    logit, drawn = {"link": "logit"}, {"resample": pp.MonteCarlo(rng=0)}
    studies = {
        "cases; prevalence 0.9, RR 10 (3 to 33)": (
            yes_no(0.9, 10, 0.614, 1000),
            {"link": "identity"},
        ),
        "replicate weights; a domain in 2 of 8 strata": (small_domain(), {"dof": 15}),
        "4 levels that share a reference": (levels(), {"correlation": 0.5}),
        "6 knots from one slope": (knots(), {"correlation": 1}),
        "a cap that touches 3% of 200 people": (cap(0.03, 200), logit),
        "a cap that touches 25% of 200": (cap(0.25, 200), logit),
        "yes/no, held by 3% of 100": (few_exposed(0.03, 100), logit),
        "yes/no, held by 45% of 100": (few_exposed(0.45, 100), logit),
        "prevalence 0.05, RR 3 (1.37 to 6.57)": (yes_no(0.05, 3, 0.4), drawn),
        "`joint` of two exposures of one survey, correlated 0.9": (one_survey(), None),
        "a tax with elasticity -1.2 (SE 0.3); a stratum of 300": (tax(total=False), logit),
        "the same tax; cases over two strata": (tax(total=True), logit),
        "a table with a share of 1% of 100": (rare_share(0.01, 100), drawn),
        "a table with a share of 1% of 500": (rare_share(0.01, 500), drawn),
        "a table with a share of 5% of 200": (rare_share(0.05, 200), drawn),
        "a table with a share of 5% of 600": (rare_share(0.05, 600), drawn),
        "a table's draws, pooled and then totalled": (pooled_draws(), None),
        "an uncertain `tmrel` at the nadir of a curve": (nadir(), drawn),
        "an uncertain threshold between two bands": (threshold(), drawn),
    }
    print("| Simulated case | Default | Warns | With | Covers |\n|---|---|---|---|---|")
    for name, (study, other) in studies.items():
        with_other = ["", ""]
        if other:
            ((key, value),) = other.items()
            shown = "pp.MonteCarlo()" if other is drawn else repr(value).replace("'", '"')
            with_other = [f"`{key}={shown}`", measure(*study, **other)[0]]
        print("|", " | ".join([name, *measure(*study), *with_other]), "|")


if __name__ == "__main__":
    main()
