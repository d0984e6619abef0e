"""Sampling variance under a survey design, as in R's survey package."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._spec.designs import Design
from .._typing import Codes, Floats, Mask, Sparse
from .covariance import Covariance
from .sources import Source
from .sparse import interleave, picker, scatter


@dataclass(frozen=True, eq=False)
class Units:
    """Every unit of the design, used or not: PSUs, or whole strata if each row is a PSU."""

    stratum: Codes
    #: How many PSUs the unit stands for.
    size: Floats
    strata: pd.Index
    #: Each unit's PSU label, if there are PSUs.
    psus: pd.Index | None = None
    #: Each stratum's least and greatest fpc, shape (2, strata).
    fpc: Floats | None = None


@dataclass(frozen=True, eq=False)
class Strata:
    """var = sum over strata of factor * sum over PSUs of (z - mean z) ** 2."""

    psus: Floats
    #: The share of the population's PSUs that was not sampled.
    unsampled: Floats
    factor: Floats
    #: Strata that have one PSU and are not a census.
    lonely: Mask
    #: What `factor` was raised by, to give lonely strata the others' average.
    averaging: float = 1.0

    def domain_scale(self, touched: Sparse) -> Floats:
        """For each group's influence, so that only the strata it lies in are averaged."""
        strata, lonely = touched @ np.ones(len(self.psus)), touched @ self.lonely
        return np.sqrt(
            np.where(strata > lonely, strata / (strata - lonely), np.nan) / self.averaging
        )

    @property
    def centring(self) -> Floats:
        """The mean's part of the variance is (centring * sum z) ** 2; a lone PSU has none."""
        return np.sqrt(self.factor * (self.psus > 1) / np.maximum(self.psus, 1))


def weigh_strata(units: Units, design: Design) -> Strata:
    psus = np.bincount(units.stratum, units.size, len(units.strata)).astype(float)
    unsampled = _unsampled(units, psus)
    lonely = (psus == 1) & (unsampled > 1e-7)
    factor = unsampled * psus / np.maximum(psus - 1, 1)
    if lonely.any() and design.lonely_psu == "raise":
        raise PifError(
            f"Design strata have only one PSU: {few(units.strata[lonely])}. Merge them with "
            "similar strata, or choose another lonely_psu."
        )
    if design.lonely_psu in ("certainty", "average"):
        factor[lonely] = 0
    averaging = 1.0
    if design.lonely_psu == "average" and lonely.any():
        sampled = np.count_nonzero(psus)
        if lonely.sum() == sampled:
            raise PifError("lonely_psu='average' needs a stratum with two or more PSUs.")
        averaging = float(sampled / (sampled - lonely.sum()))
    return Strata(psus, unsampled, factor * averaging, lonely, averaging)


def _unsampled(units: Units, psus: Floats) -> Floats:
    if units.fpc is None:
        return np.ones(len(psus))
    low, fpc = np.where(psus > 0, units.fpc, 0)
    if (low != fpc).any():
        raise PifError(
            f"fpc must be the same within a design stratum; it varies in "
            f"{few(units.strata[low != fpc])}."
        )
    if (fpc <= 1).all():
        return np.asarray(1 - fpc)
    if (fpc < psus).any():
        raise PifError(
            f"fpc is below the number of sampled PSUs in strata {few(units.strata[fpc < psus])}. "
            "Give the PSUs in the population throughout, or sampling fractions throughout."
        )
    return np.asarray(1 - psus / np.maximum(fpc, 1))


def clustered(
    influence: list[Floats], group: Codes, psu: Codes, groups: int, units: Units, strata: Strata
) -> Source:
    """From each estimate's influence, totalled by (group, PSU)."""
    loadings = [scatter(group, psu, z, (groups, len(units.stratum))) for z in influence]
    # A unit of size 0 is only an unused label. In a stratum's mean it would distort draws.
    means = picker(units.stratum, len(strata.psus), strata.centring[units.stratum] * units.size)
    covariance = Covariance(strata.factor[units.stratum][:, None, None], means)
    return Source("sampling", interleave(loadings), covariance)


def unclustered(blocks: Floats, means: list[Floats], group: Codes, stratum: Codes) -> Source:
    """From each group's sums of products of influences, and its centred totals by stratum."""
    groups, size, _ = blocks.shape
    shape = (groups, int(stratum.max(initial=0)) + 1)
    shared = interleave([scatter(group, stratum, z, shape) for z in means]) if means else None
    identity = picker(np.arange(groups * size), groups * size)
    return Source("sampling", identity, Covariance(blocks, shared))
