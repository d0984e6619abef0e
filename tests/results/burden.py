"""A made-up cancer study of two factors and three sites."""

import pandas as pd

import pifpaf_pandas as pp

SEXES = pd.Index(["female", "male"], name="sex")
PREVALENCE = pd.DataFrame({"smoking": [0.15, 0.25], "obesity": [0.30, 0.28]}, SEXES)
RISKS = {
    "smoking": {"lung": (9, 0.01), "liver": (1.6, 0.004)},
    "obesity": {"liver": (1.8, 0.006), "uterus": (2.5, 0.005)},
}
COUNTS = pd.Series(
    {
        ("lung", "female"): 800,
        ("lung", "male"): 1200,
        ("liver", "female"): 150,
        ("liver", "male"): 350,
        ("uterus", "female"): 600,
    }
).rename_axis(["outcome", "sex"])


def factor_fits(**options):
    return {
        factor: PREVALENCE.pif.fit(
            pp.Prevalence(factor, n=2000),
            {site: pp.categorical(rr, var_beta=var) for site, (rr, var) in sites.items()},
            **options,
        )
        for factor, sites in RISKS.items()
    }


def together(**options):
    return pp.concat(factor_fits(**options), "factor").joint("factor", fill_value=0)


def figures(fit):
    return fit.to_frame()[["estimate", "std_error"]].to_numpy()
