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

#: A stratum with less than this share of its PSUs unsampled is a census.
_CENSUS = 1e-7


@dataclass(frozen=True, eq=False)
class Units:
    """Every unit of the design, used or not: PSUs, or whole strata if each row is a PSU."""

    #: Each unit's design stratum, as a position in `strata`.
    stratum: Codes
    #: How many PSUs each unit stands for. It is 0 for a label that no row has.
    size: Floats
    #: The labels of the design strata.
    strata: pd.Index
    #: Each unit's PSU label, if there are PSUs.
    psus: pd.Index | None = None
    #: Each stratum's least and greatest fpc, shape (2, strata).
    fpc: Floats | None = None


@dataclass(frozen=True, eq=False)
class Strata:
    """The design strata, with the weight that each has in the variance of a total.

    var = sum over strata of factor * sum over PSUs of (z - mean z) ** 2, where z is a PSU's
    total and factor = (1 - f) n / (n - 1) for n PSUs that are a share f of the population's
    (Cochran 1977, chapter 5). Each array has an entry for each stratum.
    """

    #: The number of sampled PSUs, n.
    psus: Floats
    #: The share of the population's PSUs that was not sampled, 1 - f.
    unsampled: Floats
    factor: Floats
    #: Which strata have one PSU and are not a census.
    lonely: Mask
    #: What `factor` was multiplied by, to give lonely strata the others' average.
    averaging: float = 1.0

    def domain_scale(self, touched: Sparse) -> Floats:
        """A multiplier for each domain's influence, so that only its own strata are averaged.

        `touched` is an indicator matrix of shape (domains, strata).
        """
        n_strata = touched @ np.ones(len(self.psus))
        n_lonely = touched @ self.lonely
        in_domain = np.where(n_strata > n_lonely, n_strata / (n_strata - n_lonely), np.nan)
        return np.sqrt(in_domain / self.averaging)

    @property
    def centring(self) -> Floats:
        """Taking out a stratum's mean lowers the variance by (centring * sum z) ** 2."""
        # A lone PSU is measured from the overall mean, which is 0, and not from itself.
        factor = np.where(self.psus > 1, self.factor, 0)
        return np.sqrt(factor / np.maximum(self.psus, 1))


def weigh_strata(units: Units, design: Design) -> Strata:
    psus = np.bincount(units.stratum, units.size, len(units.strata)).astype(float)
    unsampled = _unsampled_share(units, psus)
    lonely = (psus == 1) & (unsampled > _CENSUS)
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


def _unsampled_share(units: Units, psus: Floats) -> Floats:
    if units.fpc is None:
        return np.ones(len(psus))
    least_fpc, fpc = np.where(psus > 0, units.fpc, 0)
    varies = least_fpc != fpc
    if varies.any():
        raise PifError(
            f"fpc must be the same within a design stratum; it varies in "
            f"{few(units.strata[varies])}."
        )
    are_fractions = (fpc <= 1).all()
    if are_fractions:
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
    stratum = None
    strata = pd.Index(["all"])
    if design.strata is not None:
        stratum, strata = _read_labels(table, design.strata, "strata")
    fpc = None
    if design.fpc is not None:
        fpc = _read_fpc(table, design.fpc, stratum, len(strata))
    if design.psu is None:
        size = [len(table)] if stratum is None else np.bincount(stratum, minlength=len(strata))
        return stratum, Units(np.arange(len(strata)), np.array(size, float), strata, None, fpc)

    unit, psus = _read_labels(table, design.psu, "psu")
    if stratum is None:
        stratum = np.zeros(len(unit), dtype=np.int8)
    # A label that no row has keeps the stratum -1.
    stratum_of_unit = np.full(len(psus), -1, dtype=stratum.dtype)
    stratum_of_unit[unit] = stratum
    labels_restart_in_strata = (stratum_of_unit.take(unit) != stratum).any()
    if labels_restart_in_strata:
        unit, stratum_of_unit, label_of_unit = combine(stratum, len(strata), unit, len(psus))
        psus = psus[label_of_unit]
        rows_in_unit = np.bincount(unit, minlength=len(psus))
        stratum_of_unit = np.where(rows_in_unit > 0, stratum_of_unit, -1)
    has_rows = stratum_of_unit >= 0
    stratum_of_unit = np.maximum(stratum_of_unit, 0, dtype=np.intp)
    return unit, Units(stratum_of_unit, has_rows.astype(float), strata, psus, fpc)


def _read_labels(table: Table, name: Hashable, role: str) -> tuple[Codes, pd.Index]:
    codes, labels = table.codes(name, role)
    blank = []
    if getattr(labels.dtype, "kind", "O") not in "biuf":
        blank = [code for code, label in enumerate(labels.tolist()) if is_blank(label)]
    if codes.min(initial=0) < 0 or (blank and np.isin(codes, blank).any()):
        rows = table.frame.index[np.isin(codes, [-1, *blank])]
        raise PifError(
            f"{role} column {name!r} has a missing label in rows {few(rows)}. Every row of the "
            "design needs one: fill it in, or drop the row."
        )
    return codes, labels


def _read_fpc(table: Table, fpc: Any, stratum: Codes | None, n_strata: int) -> Floats:
    if is_column(fpc, table.names):
        values = table.numbers(fpc, "fpc", "fraction")
    else:
        values = np.full(len(table), as_number(fpc, "fpc"))
    refuse(~(values >= 0), values, f"fpc ({fpc!r}) must be 0 or more, and never missing")
    if stratum is None:
        stratum = np.zeros(len(values), dtype=int)
    return _range_by_stratum(values, values, stratum, n_strata)


def _range_by_stratum(lows: Floats, highs: Floats, stratum: Codes, n_strata: int) -> Floats:
    """The least of `lows` and the greatest of `highs`, with shape (2, strata)."""
    least = np.full(n_strata, np.inf)
    greatest = np.full(n_strata, -np.inf)
    np.minimum.at(least, stratum, lows)
    np.maximum.at(greatest, stratum, highs)
    return np.array([least, greatest])


def merge_units(pieces: list[Units]) -> tuple[Units | None, list[Codes]]:
    """The whole design and, for each piece of the data, the new numbers of its units.

    A PSU may lie in several pieces.
    """
    if not pieces:
        return None, []
    stratum_codes, stratum_labels = pd.factorize(_joined([piece.strata for piece in pieces]))
    strata = as_index(stratum_labels)
    new_strata_by_piece = split_by(stratum_codes, [len(piece.strata) for piece in pieces])
    size = np.concatenate([piece.size for piece in pieces])
    fpc = None
    if pieces[0].fpc is not None:
        ranges = [piece.fpc for piece in pieces if piece.fpc is not None]
        lows, highs = np.concatenate(ranges, axis=1)
        fpc = _range_by_stratum(lows, highs, stratum_codes, len(strata))

    if pieces[0].psus is None:
        # Without PSUs, a unit's number is that of its stratum.
        rows_in_stratum = np.bincount(stratum_codes, size, len(strata)).astype(float)
        units = Units(np.arange(len(strata)), rows_in_stratum, strata, None, fpc)
        return units, new_strata_by_piece

    # A piece with no rows may have units but no strata, so it is given a stratum 0.
    stratum_by_piece = [
        np.append(new_strata, 0)[piece.stratum]
        for piece, new_strata in zip(pieces, new_strata_by_piece, strict=True)
    ]
    with_rows = np.flatnonzero(size)
    stratum = np.concatenate(stratum_by_piece)[with_rows]
    psus = _joined([piece.psus for piece in pieces])[with_rows]
    new_unit = np.zeros(len(size), dtype=np.int64)
    new_unit[with_rows], first = distinct_rows([stratum, psus], len(with_rows))
    units = Units(stratum[first], np.ones(len(first)), strata, psus[first], fpc)
    return units, split_by(new_unit, [len(piece.size) for piece in pieces])


def _joined(indexes: list[Any]) -> pd.Index:
    """One index after another. Empty ones are left out, as they could change the dtype."""
    filled = [index for index in indexes if len(index)]
    if not filled:
        return indexes[0]
    return filled[0].append(filled[1:])
