"""Differences and ratios between rows."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._errors import PifError, check_choice, suggest
from .._inference.sparse import scatter
from .._inputs.labels import factorize, match
from .._plots.points import as_text
from .._typing import Floats
from .algebra import derive
from .estimates import Estimates
from .lookup import number_rows
from .notices import warn_of


def contrast(old: Estimates, key: Hashable, reference: Any, kind: str) -> Estimates:
    check_choice("kind", kind, ("difference", "ratio"))
    keys = old.keys
    if key not in keys.columns:
        raise PifError(f"The fit has no key {key!r}. {suggest(key, keys.columns)}")
    codes, labels = factorize(keys[key])
    (place,) = match([reference], labels, f"the key {key!r}")
    is_reference = (codes == place) & (place >= 0)
    if not is_reference.any():
        raise PifError(f"{key!r} has no value {reference!r}. {suggest(reference, labels)}")
    if is_reference.all():
        raise PifError(f"{key!r} has no value but {reference!r}, so there is nothing to contrast.")

    others, _ = number_rows(keys, [name for name in keys.columns if name != key])
    if np.bincount(others[is_reference]).max() > 1:
        raise PifError(
            f"Several rows have the same keys and {key!r} = {reference!r}. Make the keys unique."
        )
    partner = np.full(others.max() + 1, -1)
    partner[others[is_reference]] = np.flatnonzero(is_reference)
    row = np.flatnonzero(~is_reference)
    base, keys = partner[others[row]], keys.iloc[row]
    paired = base >= 0
    base = np.where(paired, base, row)

    def compare(values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            result = (
                values[row] - values[base] if kind == "difference" else values[row] / values[base]
            )
        result[~paired] = np.nan
        return result

    estimate = compare(old.estimate)
    estimate[np.isinf(estimate)] = np.nan
    slopes = np.array([[1.0], [-1.0]])
    if kind == "ratio":
        with np.errstate(all="ignore"):
            slopes = np.stack([np.ones(len(row)), -estimate]) / old.estimate[base]
    is_missing = ~paired | np.isnan(old.estimate[row] + old.estimate[base])
    warn_of("One side of the contrast is missing, so it is NaN.", is_missing, keys)
    warn_of(
        "One side of the contrast, the ratio's reference, is zero, so it is NaN. Use "
        "kind='difference'.",
        np.isnan(estimate) & ~is_missing,
        keys,
    )
    jacobian = scatter(np.arange(len(row)), np.stack([row, base]), slopes, (len(row), len(codes)))
    resamples = None if old.resamples is None else compare(old.resamples)
    if kind == "ratio" and _has_linear_errors(old):
        # Such errors take the two sides through 0 at different draws, so their quotient is wild.
        # On the log scale they give what pooling the ratios would.
        with np.errstate(all="ignore"):
            relative = cast(Floats, old.resamples) / old.estimate[:, None]
            resamples = estimate[:, None] * np.exp(relative[row] - relative[base])
    new = derive(
        [(old, jacobian)],
        keys,
        estimate,
        resamples,
        quantity=f"{old.quantity}_{kind}",
        link="identity" if kind == "difference" else "log",
    )
    return replace(
        new,
        kept=tuple(name for name in keys.columns if name == key or name in old.kept),
        shares_by=None if key == old.shares_by else old.shares_by,
        contrasted=(*old.contrasted, key),
        reference=", ".join(filter(None, [old.reference, f"{key}: {as_text(labels[place])}"])),
        measure="ratio" if kind == "ratio" else old.measure,
    )


def _has_linear_errors(old: Estimates) -> bool:
    """Whether its draws were pooled, and widened by the delta method's errors."""
    return old.resampled == "draws" and cast(Floats, old.resamples).shape[1] > old.pooled
