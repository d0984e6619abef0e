"""A small made-up table for the tests of formats."""

import numpy as np
import pandas as pd

import pifpaf_pandas as pp

NAN = np.nan
CLEAN = pd.DataFrame(
    {
        "state": ["León", "León", "Yucatán", "Baja California Sur"],
        "psu": [1, 2, 1, 2],
        "weight": [1281, 950, 12000, 4482],
        "ssb_ml": [12.5, 0.0, NAN, 1234.75],
    }
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")


def read_bytes(folder, content, **options):
    path = folder / "table"
    path.write_bytes(content)
    return pp.read_table(path, **options)
