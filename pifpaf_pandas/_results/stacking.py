"""Separate fits, stacked along a new key."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inference.joint import stack_errors
from .._inference.links import link_name
from .._inputs.labels import factorize, match
from .._inputs.seeds import generator
from .._typing import Floats
from .estimates import COLUMNS, Estimates, Resamples
from .keys import KeyRoles, Names, names_factors, names_outcomes, number_rows

#: The keys that the package's own calls make, and whether their rows are of the same cases.
_SAME_CASES = {"outcome": False, "scenario": True, "risk": True, "draw": True}


def concat(fits: Mapping[Hashable, Estimates], key: Hashable) -> Estimates:
    """The rows of each fit in turn, if each is described as the others are."""
    first = next(iter(fits.values()))
    if key is None or not pd.api.types.is_hashable(key):
        raise PifError(f"key must be the name of the new key, such as 'factor'; got {key!r}.")
    if key in first.keys.columns or key in COLUMNS:
        raise PifError(f"The fits have a column {key!r} already. Give the new key another name.")
    _require_same(fits, "quantity", lambda fit: fit.quantity, "Take each through the same steps.")
    _require_same(
        fits,
        "keys",
        lambda fit: set(fit.keys.columns),
        "Group them by the same names. For one outcome or scenario, pass a dict of one.",
    )
    _require_same(fits, "link", lambda fit: link_name(fit.link), "Fit them with the same one.")
    _require_same(fits, "reference", lambda fit: fit.reference, "Stack first, then contrast.")
    _require_same(fits, "per", lambda fit: fit.per, "Give rates the same one.")
    _require_same(fits, "key of shares", lambda fit: fit.roles.shares_by, "Apportion all, or none.")
    return stack(fits, key, first.seed)


def stack(fits: Mapping[Hashable, Estimates], key: Hashable, seed: int) -> Estimates:
    """The rows of fits with the same keys, described as the first is. `seed` mixes resamples."""
    parts = list(fits.values())
    _check_compatible(parts)
    first = parts[0]

    def joined(field: str) -> Any:
        return np.concatenate([getattr(fit, field) for fit in parts])

    keys = stack_keys([fit.keys for fit in parts])
    roles = _roles(parts, key, _have_same_counts(parts, keys))
    n_strata = sum(name not in roles.apart for name in keys.columns)
    labels = pd.Index(list(fits), tupleize_cols=False).repeat([len(fit.keys) for fit in parts])
    keys.insert(n_strata if key in roles.apart else 0, key, labels)
    may_share_people = key in roles.apart or names_outcomes(key) or names_factors(key)
    has_counts = all(fit.counts is not None for fit in parts)
    return replace(
        first,
        keys=keys,
        roles=roles,
        method="+".join(dict.fromkeys(name for fit in parts for name in fit.method.split("+"))),
        estimate=joined("estimate"),
        std_error=joined("std_error"),
        dof=joined("dof"),
        n=joined("n"),
        n_missing=joined("n_missing"),
        error=stack_errors([fit.error for fit in parts], None if may_share_people else key),
        resamples=_stack_resamples([fit.resamples for fit in parts if fit.resamples], seed),
        counts=joined("counts") if has_counts else None,
    )


def stack_keys(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One frame after another, with each label spelled as in the first that has it."""
    names = frames[0].columns
    columns = [_stack_labels([frame[name] for frame in frames]) for name in names]
    stacked = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(sum(map(len, frames))))
    return stacked.set_axis(names, axis=1)


def _stack_labels(columns: list[pd.Series]) -> Any:
    first = columns[0]
    _, known = factorize(first)
    every_codes = []
    for column in columns:
        codes, labels = factorize(column)
        positions = match(labels, known, f"the key {first.name!r}")
        is_new = positions < 0
        if is_new.any():
            positions[is_new] = len(known) + np.arange(is_new.sum())
            known = known.astype(object).append(labels[is_new].astype(object))
        every_codes.append(np.append(positions, -1)[codes])
    codes = np.concatenate(every_codes)
    if isinstance(first.dtype, pd.CategoricalDtype):
        # Where new labels belong in an order is not known.
        is_ordered = first.dtype.ordered and len(known) == len(first.dtype.categories)
        return pd.Categorical.from_codes(codes, known, ordered=is_ordered)
    is_one_dtype = all(column.dtype == first.dtype for column in columns)
    labels = pd.Index(known.tolist(), first.dtype if is_one_dtype else None, tupleize_cols=False)
    return labels.array.take(codes, allow_fill=True)


def _require_same(
    fits: Mapping[Hashable, Estimates], what: str, value_of: Callable[[Estimates], Any], cure: str
) -> None:
    (first_name, first), *others = fits.items()
    for name, fit in others:
        if value_of(fit) != value_of(first):
            raise PifError(
                f"The fits must have the same {what}, but {first_name!r} has "
                f"{_shown(value_of(first))} and {name!r} has {_shown(value_of(fit))}. {cure}"
            )


def _shown(value: Any) -> str:
    if not value:
        return "none"
    return few(sorted(value, key=str)) if isinstance(value, set) else repr(value)


def _check_compatible(fits: list[Estimates]) -> None:
    if len({fit.conf_level for fit in fits}) > 1:
        raise PifError("The fits have different confidence levels. Fit them with the same one.")
    draw_counts = {None if fit.resamples is None else fit.resamples.n_draws for fit in fits}
    if len(draw_counts) > 1:
        raise PifError(
            "Resample all the fits, with the same n_resamples, or none of them. Join draws before "
            "you pool them."
        )
    if fits[0].resamples is not None and _share_an_error(fits):
        raise PifError(
            "These resampled fits share a relative risk, an uncertain number or a sample, but "
            "drew it separately. Fit them without resample=, and join before you pool."
        )


def _share_an_error(fits: list[Estimates]) -> bool:
    components = [component for fit in fits for component in fit.error.components]
    tokens = [component.token for component in components if component.variance().any()]
    return len(set(tokens)) < len(tokens)


def _roles(fits: list[Estimates], key: Hashable, have_same_counts: bool) -> KeyRoles:
    """Whatever stops a key from being added up in one of the fits stops it in the stack."""

    def in_any(role: str) -> Names:
        return tuple(dict.fromkeys(name for fit in fits for name in getattr(fit.roles, role)))

    roles = replace(
        fits[0].roles,
        apart=in_any("apart"),
        same_cases=in_any("same_cases"),
        repeated_along=in_any("repeated_along"),
        counted_by=_counted_by(fits),
        counts_repeated_along=in_any("counts_repeated_along"),
        population_by=in_any("population_by"),
        from_counts=in_any("from_counts"),
        stacked=(key, *in_any("stacked")),
    )
    if key in _SAME_CASES:
        roles = replace(roles, apart=(key, *roles.apart))
        if _SAME_CASES[str(key)]:
            roles = replace(roles, same_cases=(key, *roles.same_cases))
    if roles.counted_by is not None:
        roles = replace(roles, counted_by=(key, *roles.counted_by))
    if have_same_counts and (roles.has_labelled_counts or key in roles.apart):
        roles = replace(roles, counts_repeated_along=(key, *roles.counts_repeated_along))
    have_same_people = len({fit.roles.denominators for fit in fits}) == 1
    if fits[0].measure == "rate" and not (have_same_people and names_outcomes(key)):
        roles = replace(roles, population_by=(key, *roles.population_by))
    return roles


def _counted_by(fits: list[Estimates]) -> Names | None:
    listed = [fit.roles.counted_by for fit in fits if fit.roles.counted_by is not None]
    if not listed:
        return None
    return tuple(name for name in listed[0] if all(name in names for names in listed))


def _have_same_counts(fits: list[Estimates], keys: pd.DataFrame) -> bool:
    """Whether fits of cases have the same counts in all the strata that they share."""
    every_counts = [fit.counts for fit in fits if fit.counts is not None]
    if len(every_counts) < len(fits):
        return False
    counts = np.concatenate(every_counts)
    stratum, first_rows = number_rows(keys, list(keys.columns))
    return len(first_rows) < len(keys) and np.allclose(
        counts, counts[first_rows[stratum]], 1e-12, 0
    )


def _stack_resamples(parts: list[Resamples], seed: int) -> Resamples | None:
    """Fits with one seed have matching draws, but their errors are independent, so shuffle them."""
    if not parts:
        return None
    # Pooled draws may really be the same ones in every fit, so each stays with its own number.
    n_pooled = parts[0].n_pooled
    if any(part.n_pooled != n_pooled for part in parts):
        n_pooled = 1
    rng = generator(seed)
    shuffled: list[Floats] = []
    for part in parts:
        by_round = part.values.reshape(len(part.values), -1, n_pooled)
        shuffled.append(rng.permutation(by_round, axis=1).reshape(part.values.shape))
    # The draws of the fits' uncertain inputs no longer line up with the shuffled ones.
    return replace(parts[0], values=np.concatenate(shuffled), input_draws={})
