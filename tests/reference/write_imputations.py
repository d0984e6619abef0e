"""Print the simulated imputations that imputations.R reads."""

import sys

import numpy as np
import pandas as pd

import pifpaf_pandas as pp


def imputed_survey():
    """Five copies of a simulated survey, with a third of its intakes filled in from donors."""
    survey, rng = pp.datasets.simulated_survey(2000, rng=7), np.random.default_rng(0)
    gaps = survey.index % 3 == 0
    donors = survey.ssb_ml[~gaps].to_numpy()
    return pd.concat(
        survey.assign(imputation=m, ssb_ml=survey.ssb_ml.mask(gaps, rng.choice(donors, len(gaps))))
        for m in range(5)
    ).reset_index(drop=True)


if __name__ == "__main__":
    imputed_survey().to_csv(sys.stdout, index=False)
