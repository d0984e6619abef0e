"""What a type checker tells a user. `tox -e typed` checks it; an unused ignore is an error."""

from typing import assert_type

import numpy as np
import pandas as pd
import xarray as xr

import pifpaf_pandas as pp


def analyse(pif: pp.Accessor, by_age: "pd.Series[float]") -> None:
    rr = pp.loglinear(by_age, ci=(1.16, 1.38), per=355)
    design = pp.Design("weight", strata="stratum", psu="psu")
    policies = {"tax": pp.scale(0.9), "cap": pp.cap(355)}
    assert_type(pif.paf("ssb_ml", rr, design=design), pd.DataFrame)
    assert_type(pif.pif("ssb_ml", {"diabetes": rr}, policies, as_dataset=True), xr.Dataset)
    assert_type(pif.pif("ssb_ml", rr, lambda x: np.minimum(x, 2)), pd.DataFrame)
    assert_type(pif.bounds(pp.Moments("mean", sd="sd"), rr, (0, 12)), pd.DataFrame)

    fit = pif.fit("smoking", pp.categorical({"current": 2.1}, reference="never"))
    assert_type(fit.cases(by_age).total(by="sex").to_frame(), pd.DataFrame)

    pif.paf("ssb_ml", 1.27)  # type: ignore[call-overload]
    pif.paf("ssb_ml", rr, desing=design)  # type: ignore[call-overload]
    pp.scale(rr)  # type: ignore[arg-type]
    fit.contrast("sex", "female", kind="sum")  # type: ignore[arg-type]
