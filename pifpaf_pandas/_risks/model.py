"""A relative risk from the user's own regression."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import UNCHANGED, Change
from .._errors import PifError, suggest
from .._inference.parameters import Parameters, Terms
from .._inputs.by_stratum import Where
from .._inputs.labels import as_index, match
from .._inputs.levels import REFERENCE, Levels
from .._lazy import special
from .._models.regression import Regression, plain
from .._typing import Floats, Values
from .base import Evaluated, RelativeRisk, Risk
from .categorical import categorical


@dataclass(frozen=True, eq=False, repr=False)
class Model(Risk):
    """`x` holds the exposures, the formula's other columns, the offset and the events.

    Its "RR" is a prediction over the mean one or, with `as_ratio`, exp of the linear predictor.
    """

    parameters: Parameters
    reference: dict[Hashable, Any]
    regression: Regression = field()
    #: Once bound: the exposures, and the coding of those that are in categories.
    names: tuple[Hashable, ...] = ()
    codings: tuple[Levels | None, ...] = ()
    as_ratio: bool = False

    def __repr__(self) -> str:
        return f"from_model({self.regression.kind} ~{self.regression.formula})"

    @property
    def covariates(self) -> list[Hashable]:
        return [name for name in self.regression.predictors if name not in self.names]

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Model:
        check_in_formula(exposures, self.regression, "The exposure")
        return replace(self, names=tuple(exposures), codings=tuple(map(self.coding, exposures)))

    def coding(self, name: Hashable) -> Levels | None:
        if (seen := self.regression.levels.get(name)) is None:
            return None
        yes_no = Levels(None, None).codes(as_index(seen))
        default = seen[yes_no.argmin()] if sorted(yes_no) == [REFERENCE, 0] else None
        return Levels(as_index(seen), self.reference.get(name, default))

    def levels(self, exposure: int = 0) -> Levels | None:
        return self.codings[exposure] if self.codings else None

    def check(self, change: Change, exposures: int) -> None:
        if change.jointly and exposures > 1 and any(self.codings):
            raise PifError(
                "One function cannot change levels and numbers. Pass a list, with one for each."
            )
        super().check(change, exposures)

    def pieces(self, change: Change, exposures: int) -> list[tuple[Risk, list[int], Change]]:
        if change.jointly and not any(self.codings):
            return super().pieces(change, exposures)
        numeric = (at for at, coding in enumerate(self.codings) if coding is None)
        return [(replace(self, codings=()), [at], change.part(at)) for at in numeric]

    def as_ratios(self) -> Risk:
        return replace(self, as_ratio=True)

    def least(self, exposure: int) -> Any:
        """The value of least risk, as the formula reads it."""
        name, coding = self.names[exposure], self.codings[exposure]
        value = self.reference.get(name) if coding is None else coding.reference
        if value is None:
            raise PifError(
                f"The level of least risk of {name!r} is not known. Pass it to pp.from_model, as "
                f"reference={{{name!r}: ...}}, or call pif with a counterfactual."
            )
        listed = None if coding is None else coding.listed
        return value if listed is None else listed[match([value], listed, "reference")[0]]

    def under(self, change: Change, x: Sequence[Values], where: Where, errors: bool) -> Evaluated:
        count = len(self.names)
        numbers = (
            change.apply(x[:count], where) if change.jointly and not any(self.codings) else None
        )
        versions = []  # for each exposure, its possible values with the share of people at each
        for at, (column, coding) in enumerate(zip(x, self.codings, strict=False)):
            part = change.part(at)
            if coding is None:
                moved, kept = (
                    numbers[at] if numbers else part.apply([column], where)[0],
                    part.kept(column, where),
                )
                versions.append(
                    [(moved if kept is None else np.where(kept, moved, self.least(at)), 1)]
                )
                continue
            values, share = (
                np.array(cast(pd.Index, coding.listed).tolist(), object)[column],
                part.share(where),
            )
            own = (
                [(values, 1)]
                if share is None
                else [(values, share), (np.full(len(column), self.least(at), object), 1 - share)]
            )
            versions.append([(each, share) for each, share in own if np.any(share)])

        total, gradient = np.zeros(len(x[0])), np.zeros((self.parameters.width, len(x[0])))
        for chosen in product(*versions):
            share = math.prod(share for _, share in chosen)
            terms = self.terms([values for values, _ in chosen] + list(x[count:]))
            value, slope = self._predict(terms, x[-2], where)
            total += share * value
            if errors:
                gradient += terms.T * (share * slope)
        return (
            total - 1,
            [(self.parameters, at, each) for at, each in enumerate(gradient) if errors],
            {},
        )

    def terms(self, x: Sequence[Values]) -> Floats:
        frame = pd.DataFrame(
            dict(zip([*self.names, *self.covariates], x, strict=False))
        ).infer_objects()
        try:
            with np.errstate(all="ignore"):
                terms = self.regression.terms(frame)
        except Exception as error:
            raise PifError(
                f"The model cannot predict for these values, or for the changed ones: {error}"
            ) from error
        if len(terms) != len(frame) or not np.isfinite(terms).all():
            raise PifError(
                "The formula's terms are not finite for these values, or for the changed ones."
            )
        return terms

    def _predict(self, terms: Floats, offset: Floats, where: Where) -> tuple[Floats, Floats]:
        """The "RR", and its slope in the linear predictor."""
        model, every = self.regression, np.arange(self.parameters.width)
        beta = self.parameters.at(
            replace(where, shifts={}, draw=np.reshape(where.current_draw, (-1, 1))), every
        )
        eta = np.einsum("...j,...j->...", terms, beta)
        if self.as_ratio:
            return np.exp(eta), np.exp(eta)
        mu = special.expit(eta + offset) if model.kind == "logistic" else np.exp(eta + offset)
        mean = np.average(model.events, weights=model.weight)
        return mu / mean, mu * (1 - mu if model.kind == "logistic" else 1) / mean

    def excess(self, x: Sequence[Values], where: Where) -> Floats:
        return self.under(UNCHANGED, x, where, False)[0]

    def gradient(self, x: Sequence[Values], where: Where, excess: Floats) -> Terms:
        return self.under(UNCHANGED, x, where, True)[1]

    def by_level(self) -> tuple[pd.Index, Floats, Floats] | None:
        raise PifError("A model's risk depends on its other columns, so it has no one plot.")

    def of_levels(self, name: Hashable) -> RelativeRisk:
        """The ratios of one exposure's levels, for a table of cases."""
        if name is None and len(self.reference) != 1:
            raise PifError(
                "Say which of the model's columns the table is of: give pp.from_model its "
                "reference=."
            )
        own, rows = (
            self.bind([next(iter(self.reference)) if name is None else name], []),
            self.regression.rows,
        )
        if (
            (coding := own.codings[0]) is None
            or coding.listed is None
            or set(own.covariates) - set(rows)
        ):
            raise PifError(
                "A table of cases needs an exposure in categories, and a statsmodels model."
            )
        others, least = (
            [plain(rows[each][:: max(len(rows) // 200, 1)]) for each in own.covariates],
            own.least(0),
        )
        size, levels = len(others[0]) if others else 1, [x for x in coding.listed if x != least]
        first, *rest = (
            own.terms([np.full(size, level, object), *others]) for level in [least, *levels]
        )
        contrasts = np.array(rest) - first
        if np.ptp(contrasts, axis=1).max() > 1e-9 or (name is None and len(levels) > 1):
            raise PifError(
                "A table of cases needs its level=, and a model in which the exposure has no "
                "interaction."
            )
        beta, variance = (
            contrasts[:, 0] @ self.regression.beta,
            contrasts[:, 0] @ self.regression.covariance @ contrasts[:, 0].T,
        )
        if name is None:
            return categorical(beta=beta.item(), var_beta=variance.item())
        return categorical(
            beta=dict(zip(levels, beta, strict=True)), var_beta=variance, reference=least
        )


def check_in_formula(names: Iterable[Hashable], model: Regression, role: str) -> None:
    for name in names:
        if name not in model.predictors:
            raise PifError(
                f"{role} {name!r} is not in the model's formula. {suggest(name, model.predictors)}"
            )
