"""Sampling error as entries of the vector, with a dense covariance."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..specs import STRATA, Numbers, level_covariance
from .vector import require


class Sample:
    """`errors` are zero-mean: of each person's weight, of each replicate, or of a table's cells."""

    def __init__(self, case, analysis):
        self.table, self.design, self.exposure = case.table, case.design, analysis.exposure
        table, design = self.table, self.design
        if self.exposure.people:
            self.stratum = table.stratum.to_numpy() * design.strata
            self.psu = table.psu.to_numpy() if design.psu else np.arange(len(table))
            cov = np.diag(self._replicate_factors()) if design.rscales else self._people()
        elif self.exposure.kind == "moments":
            cov = block_diag(*(self._moments(row) for row in table.to_dict("records")))
        else:
            cov = self._prevalences()
        if self.exposure.amount == "moments":  # each row has a share, a mean and a variance
            variance = table.x_sd.fillna(0).to_numpy() ** 2
            parts = cov, np.diag(variance / table.n), np.diag(2 * variance**2 / (table.n - 1))
            cov = sum(np.kron(part, np.diag(at)) for part, at in zip(parts, np.eye(3), strict=True))
        self.errors = Numbers(pd.DataFrame(index=range(len(cov))), np.zeros(len(cov)), cov)

    def dof(self, used):
        """The design's degrees of freedom, for a result that rests on these rows."""
        design = self.design
        if design.kind == "none" or not used.any():
            return np.inf
        if design.rscales:
            weights = self.table[list(design.rscales)].to_numpy()[used]
            return design.dof or max(np.linalg.matrix_rank(weights) - 1, 1)
        return max(len(set(self.psu[used])) - len(set(self.stratum[used])), 1)

    def inflation(self, used):
        """What a group's errors are multiplied by, so that lonely strata get the average."""
        psus = self.table.psu.to_numpy() if self.design.rscales else self.psu
        require(len(set(psus[used])) > 1, "a group lies in one PSU")
        if self.design.lonely_psu != "average":
            return 1
        strata = set(self.stratum[used])
        return np.sqrt(len(strata) / sum(self._psus(each) > 1 for each in strata))

    def _psus(self, stratum):
        return len(set(self.psu[self.stratum == stratum]))

    def _people(self):
        """C such that z' C z is the design's variance of the total of z."""
        design, table = self.design, self.table
        if design.kind == "none":
            return np.eye(len(table))
        cov = np.zeros((len(table), len(table)))
        for stratum in set(self.stratum):
            inside, n = self.stratum == stratum, self._psus(stratum)
            if n > 1:
                block = ((self.psu[:, None] == self.psu) - 1 / n) * n / (n - 1)
            else:  # influences add to zero, which is the overall mean
                block = float(design.lonely_psu in (None, "adjust"))
            fpc = table[design.fpc][inside].iloc[0] if design.fpc else 0
            sampled = n / fpc if design.fpc == "fpc_count" else fpc
            cov += np.outer(inside, inside) * block * (1 - sampled)
        return cov

    def _replicate_factors(self):
        count = len(self.design.rscales)
        scale = {
            "brr": 1 / count,
            "fay": 1 / (count * (1 - (self.design.rho or 0)) ** 2),
            "jk1": (count - 1) / count,
            "jk2": 1,
            "jkn": 1,
            "sdr": 4 / count,
            "bootstrap": 1 / (count - 1),
        }[self.design.kind]
        return scale * np.array(list(self.design.rscales.values()))

    def _moments(self, row):
        """Of a row's means, and then of every cell of their covariance matrix (Wishart)."""
        exposure, s = self.exposure, spread(self.exposure, row)
        width = len(s)
        means, cells = np.zeros((width, width)), np.zeros((width**2, width**2))
        if "n" in exposure.error:
            means = s / row["n"]
            pairs = np.einsum("ac,bd->abcd", s, s) + np.einsum("ad,bc->abcd", s, s)
            cells = pairs.reshape(cells.shape) / (row["n"] - 1)
        if {"se", "ci"} & set(exposure.error):
            se, sd = [row[f"{name}_se"] for name in exposure.names], np.sqrt(np.diag(s))
            means = np.outer(se, se) * (s / np.outer(sd, sd) if exposure.spread else np.eye(width))
        return block_diag(means, cells)

    def _prevalences(self):
        """In fractions, even if the table is in percent."""
        table, error, unit = self.table, self.exposure.error, 100 if self.exposure.percent else 1
        stratum = table.groupby([key for key in STRATA if key in table]).ngroup().to_numpy()
        together, p = stratum[:, None] == stratum, table.p.to_numpy() / unit
        if error == ("n",):
            return together * (np.diag(p) - np.outer(p, p)) / table.n.to_numpy()
        if error == ("cov",):
            return together * level_covariance(1).loc[table.level, table.level].to_numpy()
        return np.diag((table.p_se / unit) ** 2) * bool(error)


def spread(exposure, row):
    """The covariance among the people of one row of Moments."""
    matrix = np.diag([row[f"{name}_var"] for name in exposure.names]) * bool(exposure.spread)
    if exposure.spread == "matrix":
        matrix[0, 1] = matrix[1, 0] = row["xy_cov"]
    return matrix
