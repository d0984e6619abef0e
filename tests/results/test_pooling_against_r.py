"""Rubin's rules against R's mitools, on a simulated survey design."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import DESIGN
from ..reference.write_imputations import imputed_survey


@pytest.mark.parametrize("var_beta", [0, 0.002])
def test_mitools(var_beta):
    r = pd.read_csv(Path(__file__).parents[1] / "reference/imputations.csv")
    r = r[r.var_beta == var_beta]
    rr = pp.loglinear(1.27, var_beta=var_beta, per=355)
    fit = imputed_survey().groupby(["sex", "imputation"]).pif.fit("ssb_ml", rr, design=DESIGN)
    pooled = fit.pool("imputation", kind="imputations")
    counts = pd.Series({"female": 100, "male": 200}).rename_axis("sex")
    fits = [pooled, pooled.cases(counts).total(), pooled.contrast("sex", "female")]
    ours = pd.concat(each.to_frame() for each in fits)
    assert_allclose(ours[["estimate", "std_error"]], r[["estimate", "std_error"]], 1e-9)

    # Rubin's degrees of freedom are those of the between part alone. Ours add the design's.
    parts = pd.concat(each.diagnostics() for each in fits)
    total, rubin = r.std_error.to_numpy() ** 2, r.rubin_dof.to_numpy()
    within = total - total * np.sqrt(4 / rubin) - parts.risk_se**2
    assert_allclose(1 / parts.dof, 1 / rubin + (within / total) ** 2 / parts.design_dof, 1e-9)
