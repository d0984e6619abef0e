"""Differences and ratios between rows."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, check_choice, suggest
from .._inference.components import Sample
from .._inference.sparse import scatter
from .._inputs.labels import factorize, match
from .._plots.points import as_text
from .._typing import Codes, Floats, Mask, Sparse
from .algebra import derive, warn_of_lost_covariance
from .estimates import Estimates, Resamples
from .keys import check_key, number_rows, other_keys
from .notices import warn_of

_ONE_SURVEY = (
    "These fits read the same people, but their sampling errors count as independent, so the "
    "contrast's interval may be far too wide. Get both sides from one call: with a dict of "
    "scenarios or outcomes, or by grouping."
)


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The two old rows behind each contrast."""

    row: Codes
    #: The reference's row. Where the stratum has none, `row` stands in for it.
    reference_row: Codes
    has_reference: Mask
    #: The reference, as the fit spells it.
    label: Any

    def compare(self, values: Floats, kind: str) -> Floats:
        operation = np.subtract if kind == "difference" else np.divide
        with np.errstate(all="ignore"):
            result = operation(values[self.row], values[self.reference_row])
        result[~self.has_reference] = np.nan
        return result


def contrast(old: Estimates, key: Hashable, reference: Any, kind: str) -> Estimates:
    check_choice("kind", kind, ("difference", "ratio"))
    pairs = _pair_rows(old.keys, key, reference)
    keys = old.keys.iloc[pairs.row]
    estimate = pairs.compare(old.estimate, kind)
    estimate[np.isinf(estimate)] = np.nan

    both_sides = old.estimate[pairs.row] + old.estimate[pairs.reference_row]
    lacks_a_side = ~pairs.has_reference | np.isnan(both_sides)
    warn_of("One side of the contrast is missing, so it is NaN.", lacks_a_side, keys)
    warn_of(
        "One side of the contrast, the ratio's reference, is zero, so it is NaN. Use "
        "kind='difference'.",
        np.isnan(estimate) & ~lacks_a_side,
        keys,
    )

    jacobian = _jacobian(old, pairs, estimate, kind)
    new = derive(old, jacobian, keys, estimate, _resamples(old, pairs, estimate, kind))
    # Labels of PSUs are no evidence here: each year of a repeated survey often uses the same ones.
    warn_of_lost_covariance(old, new, Sample.shares_people, _ONE_SURVEY)
    roles = replace(
        old.roles,
        apart=tuple(name for name in keys.columns if name == key or name in old.roles.apart),
        contrasted=(*old.roles.contrasted, key),
        shares_by=None if key == old.roles.shares_by else old.roles.shares_by,
    )
    against = f"{key}: {as_text(pairs.label)}"
    return replace(
        new,
        quantity=f"{old.quantity}_{kind}",
        link="identity" if kind == "difference" else "log",
        measure="ratio" if kind == "ratio" else old.measure,
        roles=roles,
        reference=f"{old.reference}, {against}" if old.reference else against,
    )


def _pair_rows(keys: pd.DataFrame, key: Hashable, reference: Any) -> _Pairs:
    """Pair each row with the reference's row that agrees with it in all other keys."""
    check_key(keys, key)
    codes, labels = factorize(keys[key])
    (reference_code,) = match([reference], labels, f"the key {key!r}")
    is_reference = (codes == reference_code) & (reference_code >= 0)
    if not is_reference.any():
        raise PifError(f"{key!r} has no value {reference!r}. {suggest(reference, labels)}")
    if is_reference.all():
        raise PifError(f"{key!r} has no value but {reference!r}, so there is nothing to contrast.")

    stratum, first_rows = number_rows(keys, other_keys(keys, key))
    if np.bincount(stratum[is_reference]).max() > 1:
        raise PifError(
            f"Several rows have the same keys and {key!r} = {reference!r}. Make the keys unique."
        )
    reference_of_stratum = np.full(len(first_rows), -1)
    reference_of_stratum[stratum[is_reference]] = np.flatnonzero(is_reference)
    row = np.flatnonzero(~is_reference)
    reference_row = reference_of_stratum[stratum[row]]
    has_reference = reference_row >= 0
    reference_row = np.where(has_reference, reference_row, row)
    return _Pairs(row, reference_row, has_reference, labels[reference_code])


def _jacobian(old: Estimates, pairs: _Pairs, estimate: Floats, kind: str) -> Sparse:
    """The derivatives of a - b are (1, -1), and those of a / b are (1, -a / b) / b."""
    size = len(estimate)
    if kind == "difference":
        slopes = np.array([[1.0], [-1.0]])
    else:
        with np.errstate(all="ignore"):
            slopes = np.stack([np.ones(size), -estimate]) / old.estimate[pairs.reference_row]
    old_rows = np.stack([pairs.row, pairs.reference_row])
    return scatter(np.arange(size), old_rows, slopes, (size, len(old.keys)))


def _resamples(old: Estimates, pairs: _Pairs, estimate: Floats, kind: str) -> Resamples | None:
    resamples = old.resamples
    if resamples is None:
        return None
    has_delta_method_errors = resamples.origin == "draws" and resamples.n_draws > resamples.n_pooled
    if kind == "ratio" and has_delta_method_errors:
        # Such errors take the two sides through 0 at different draws, so their quotient is wild.
        # On the log scale they give what pooling the ratios would.
        with np.errstate(all="ignore"):
            relative = resamples.values / old.estimate[:, None]
            draws = estimate[:, None] * np.exp(relative[pairs.row] - relative[pairs.reference_row])
    else:
        draws = pairs.compare(resamples.values, kind)
    return replace(resamples, values=draws)
