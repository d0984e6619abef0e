"""A design's PSUs and strata: read, merged, and weighed as in R's survey package."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, refuse
from .._inputs.groups import combine
from .._inputs.labels import as_index, distinct_rows, split_by
from .._inputs.numbers import as_number, is_blank
from .._inputs.table import Table, is_column
from .._typing import Codes, Floats, Mask, Sparse
from .designs import Design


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
            "Give the PSUs in the population throughout, or sampling fractions throughout. If "
            "the rows are stacked imputations, give the design a psu that they share."
        )
    return np.asarray(1 - psus / np.maximum(fpc, 1))


def read_units(table: Table, design: Design) -> tuple[Codes | None, Units]:
    """Each row's unit (None if there is only one), and all the units."""
    stratum, strata = None, pd.Index(["all"])
    if design.strata is not None:
        stratum, strata = _read_labels(table, design.strata, "strata")
    fpc = None if design.fpc is None else _read_fpc(table, design.fpc, stratum, len(strata))
    if design.psu is None:
        size = [len(table)] if stratum is None else np.bincount(stratum, minlength=len(strata))
        return stratum, Units(np.arange(len(strata)), np.array(size, float), strata, None, fpc)
    unit, psus = _read_labels(table, design.psu, "psu")
    stratum = np.zeros(len(unit), dtype=np.int8) if stratum is None else stratum
    owner = np.full(len(psus), -1, dtype=stratum.dtype)
    owner[unit] = stratum
    if (owner.take(unit) != stratum).any():  # labels start again in each stratum
        unit, owner, label = combine(stratum, len(strata), unit, len(psus))
        psus, owner = psus[label], np.where(np.bincount(unit, minlength=len(label)), owner, -1)
    return unit, Units(
        np.maximum(owner, 0, dtype=np.intp), (owner >= 0).astype(float), strata, psus, fpc
    )


def _read_labels(table: Table, name: Hashable, role: str) -> tuple[Codes, pd.Index]:
    codes, labels = table.codes(name, role)
    numeric = getattr(labels.dtype, "kind", "O") in "biuf"
    blank = [] if numeric else [at for at, label in enumerate(labels.tolist()) if is_blank(label)]
    if codes.min(initial=0) < 0 or (blank and np.isin(codes, blank).any()):
        rows = table.frame.index[np.isin(codes, [-1, *blank])]
        raise PifError(
            f"{role} column {name!r} has a missing label in rows {few(rows)}. Every row of the "
            "design needs one: fill it in, or drop the row."
        )
    return codes, labels


def _read_fpc(table: Table, fpc: Any, stratum: Codes | None, strata: int) -> Floats:
    if is_column(fpc, table.names):
        values = table.numbers(fpc, "fpc", "fraction")
    else:
        values = np.full(len(table), as_number(fpc, "fpc"))
    refuse(~(values >= 0), values, f"fpc ({fpc!r}) must be 0 or more, and never missing")
    ends = np.array([[np.inf], [-np.inf]]).repeat(strata, axis=1)
    group = np.zeros(len(values), dtype=int) if stratum is None else stratum
    np.minimum.at(ends[0], group, values)
    np.maximum.at(ends[1], group, values)
    return ends


def merge_units(parts: list[Units]) -> tuple[Units | None, list[Codes]]:
    """The whole design, and where each piece's units go. A PSU may lie in several pieces."""
    if not parts:
        return None, []
    codes, strata = pd.factorize(_joined([part.strata for part in parts]))
    to_stratum = split_by(codes, [len(part.strata) for part in parts])
    # A unit with no rows may have no stratum either.
    stratum = np.concatenate(
        [np.append(to, 0)[p.stratum] for p, to in zip(parts, to_stratum, strict=True)]
    )
    size = np.concatenate([part.size for part in parts])
    psus = None if parts[0].psus is None else _joined([part.psus for part in parts])
    real = np.flatnonzero(size)
    unit = np.zeros(len(size), dtype=np.int64)
    unit[real], first = distinct_rows(
        [stratum[real], *([] if psus is None else [psus[real]])], len(real)
    )
    fpc = None
    if parts[0].fpc is not None:
        low, high = np.concatenate([part.fpc for part in parts if part.fpc is not None], axis=1)
        fpc = np.array([[np.inf], [-np.inf]]).repeat(len(strata), axis=1)
        np.minimum.at(fpc[0], codes, low)
        np.maximum.at(fpc[1], codes, high)
    if psus is None:
        # Without PSUs a unit's number is that of its stratum.
        units = Units(
            np.arange(len(strata)),
            np.bincount(codes, size, len(strata)).astype(float),
            as_index(strata),
            None,
            fpc,
        )
        return units, to_stratum
    units = Units(
        stratum[real][first], np.ones(len(first)), as_index(strata), psus[real][first], fpc
    )
    return units, split_by(unit, [len(part.size) for part in parts])


def _joined(indexes: list[Any]) -> pd.Index:
    first, *rest = [index for index in indexes if len(index)] or indexes[:1]
    return first.append(rest)
