"""A relative risk from the user's own regression."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal, TypeAlias, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.effects import is_joint, keeps_risk, new_amounts, share_still_exposed
from .._errors import PifError, few, suggest, warn
from .._inputs.by_stratum import StratumLookup
from .._inputs.labels import as_index, match
from .._inputs.levels import REFERENCE, Levels
from .._models.columns import holds_labels, plain
from .._models.independence import check_row_by_row
from .._models.likelihoods import expected_events
from .._models.regression import Regression
from .._printing import shown
from .._typing import Floats, Values
from .base import Piece, RelativeRisk
from .categorical import categorical
from .evaluated import Evaluated
from .product import LEVELS_AND_NUMBERS
from .single import SingleRisk

Variance: TypeAlias = Literal["unconditional", "conditional"]
#: The values that an exposure may take after a change, each with the share of people who take it.
_Versions: TypeAlias = list[tuple[Values, Any]]

NOT_CASE_BASED = (
    "variance='conditional' takes the rows as fixed, but method='case-based' takes the cases for a "
    "sample. Leave out one of the two."
)
#: A model's `x` holds the exposures, the formula's other columns, and then these three.
OFFSET, SIZE, EVENTS = -3, -2, -1


@dataclass(frozen=True, eq=False, repr=False)
class Model(SingleRisk):
    """A fitted regression, as a risk.

    A row's "RR" is its size times its prediction, so that a sum of them counts expected events.
    With `as_ratio` it is exp(linear predictor + offset), whatever the model's link.
    """

    reference: dict[Hashable, Any]
    regression: Regression
    variance: Variance | None = None
    #: Once bound: the exposures, and the coding of those that are in categories.
    names: tuple[Hashable, ...] = ()
    codings: tuple[Levels | None, ...] = ()
    as_ratio: bool = False

    def __repr__(self) -> str:
        arguments = [f"<{self.regression.kind}: {self.regression.text}>"]
        if self.reference:
            arguments.append(f"reference={shown(self.reference)}")
        if self.variance:
            arguments.append(f"variance={self.variance!r}")
        return f"from_model({', '.join(arguments)})"

    @property
    def covariates(self) -> list[Hashable]:
        return [name for name in self.regression.predictors if name not in self.names]

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Model:
        model = self.regression
        check_in_formula(exposures, model, "The exposure")
        for name in exposures:
            rows = model.rows.whole
            if rows is not None and any(part.depends_on(name, rows) for part in model.offsets):
                raise PifError(
                    f"The model's offset comes from {name!r}, and would not change with it. Fit "
                    "the model with that column in its formula alone, or pass a fixed effect to "
                    "pp.categorical or pp.loglinear. If the offset is a time at risk, pass that "
                    "column as exposure=."
                )
            if name in model.stratifying:
                raise PifError(
                    f"The model cannot estimate the effect of {name!r}, which does not vary within "
                    "its strata or matched sets. Stratify or match on something else."
                )
            check_levels_kept(name, model)
        return replace(self, names=tuple(exposures), codings=tuple(map(self.coding, exposures)))

    def coding(self, name: Hashable) -> Levels | None:
        if (seen := self.regression.levels.get(name)) is None:
            return None
        yes_no = Levels(None, None).codes(as_index(seen))
        default = seen[yes_no.argmin()] if sorted(yes_no) == [REFERENCE, 0] else None
        return Levels(as_index(seen), self.reference.get(name, default))

    def levels(self, exposure: int = 0) -> Levels | None:
        return self.codings[exposure] if self.codings else None

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        """No method integrates a model's risk."""
        return []

    def check(self, change: Change, exposures: int) -> None:
        if is_joint(change, exposures) and any(self.codings):
            raise PifError(LEVELS_AND_NUMBERS)
        super().check(change, exposures)

    def pieces(self, change: Change, exposures: int) -> list[Piece]:
        if is_joint(change, exposures):
            return super().pieces(change, exposures)
        of_numbers = replace(self, codings=())
        return [
            Piece(of_numbers, [exposure], change.part(exposure))
            for exposure, coding in enumerate(self.codings)
            if coding is None
        ]

    def as_ratios(self) -> Model:
        """The same model, giving odds, rates or hazards, whose ratios are wanted."""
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

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        total = np.zeros(len(x[0]))
        gradient = np.zeros((self.parameters.width, len(x[0])))
        for share, frame in self.frames(change, x, lookup):
            terms = self.regression.terms(frame)
            prediction, slope = self._predict(terms, x[OFFSET], lookup)
            total += share * x[SIZE] * prediction
            if with_derivatives:
                gradient += terms.T * (share * x[SIZE] * slope)
        by_term = [(self.parameters, position, slope) for position, slope in enumerate(gradient)]
        return Evaluated(total - 1, by_term if with_derivatives else [])

    def frames(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> Iterator[tuple[Values, pd.DataFrame]]:
        """The predictors after a change, each version with the share of people who take it."""
        exposures = x[: len(self.names)]
        covariates = x[len(self.names) : len(self.regression.predictors)]
        if is_joint(change, len(exposures)):
            amounts = new_amounts(change, exposures, lookup)
            versions: list[_Versions] = [[(amount, 1)] for amount in amounts]
        else:
            versions = [
                self._versions(exposure, change.part(exposure), column, lookup)
                for exposure, column in enumerate(exposures)
            ]
        for chosen in product(*versions):
            share = math.prod(share for _, share in chosen)
            yield share, self.frame([*(values for values, _ in chosen), *covariates])

    def _versions(
        self, exposure: int, change: Change, column: Values, lookup: StratumLookup
    ) -> _Versions:
        if (coding := self.codings[exposure]) is None:
            (moved,) = new_amounts(change, [column], lookup)
            kept = keeps_risk(change, column, lookup)
            return [(moved if kept is None else np.where(kept, moved, self.least(exposure)), 1)]
        values = np.asarray(pd.Series(cast(pd.Index, coding.listed).tolist()))[column]
        if (share := share_still_exposed(change, lookup)) is None:
            return [(values, 1)]
        least = np.full(len(column), self.least(exposure), values.dtype)
        return [
            (each, part) for each, part in [(values, share), (least, 1 - share)] if np.any(part)
        ]

    def frame(self, predictors: Sequence[Values]) -> pd.DataFrame:
        """From the values of the exposures, and then of the covariates."""
        names = [*self.names, *self.covariates]
        return self.regression.frame(dict(zip(names, predictors, strict=True)))

    def _predict(
        self, terms: Floats, offset: Floats, lookup: StratumLookup
    ) -> tuple[Floats, Floats]:
        """The prediction, and its slope in the linear predictor."""
        by_row = replace(lookup, shifts={}, draw=np.reshape(lookup.current_draw, (-1, 1)))
        beta = self.parameters.at(by_row, np.arange(self.parameters.width))
        predictor = np.einsum("...j,...j->...", terms, beta) + offset
        if self.as_ratio or self.regression.kind != "logistic":
            prediction = np.exp(predictor)
            return prediction, prediction
        risk = expected_events("logistic", predictor)
        return risk, risk * (1 - risk)

    def of_levels(self, name: Hashable) -> RelativeRisk:
        """The ratios of one exposure's levels, for a table of cases."""
        if self.variance == "conditional":
            raise PifError(NOT_CASE_BASED)
        if name is None and len(self.reference) != 1:
            raise PifError(
                "Say which of the model's columns the table is of: give pp.from_model its "
                "reference=."
            )
        own = self.bind([next(iter(self.reference)) if name is None else name], [])
        levels, contrasts = own._contrasts()
        if name is None and len(levels) > 1:
            raise PifError("The model's exposure has several levels, so the table needs level=.")
        beta = contrasts @ self.regression.beta
        variance = contrasts @ self.regression.covariance @ contrasts.T
        if doubt := self.regression.covariance_doubt:
            warn(doubt)
        if name is None:
            return categorical(beta=beta.item(), var_beta=variance.item())
        by_level = dict(zip(levels, beta, strict=True))
        return categorical(beta=by_level, var_beta=variance, reference=own.least(0))

    def _contrasts(self) -> tuple[list[Any], Floats]:
        """The levels beside that of least risk, and how each one's terms differ from its terms."""
        coding, rows = self.codings[0], self.regression.rows.frame
        if coding is None or coding.listed is None:
            raise PifError(
                f"A table of cases needs an exposure in categories, but the model takes "
                f"{few(self.names)} as a number. Fit it with that column in categories."
            )
        if set(self.covariates) - set(rows):
            raise PifError(
                "A table of cases needs the model's rows, which lifelines does not keep. Pass its "
                "ratios and intervals to pp.categorical, or fit it with smf.phreg."
            )
        # Rows that are spread over the data, and one for each level of a covariate.
        trial = np.arange(len(rows)) % max(len(rows) // 200, 1) == 0
        for name in self.regression.levels.keys() & self.covariates:
            trial |= ~rows[name].duplicated().to_numpy()
        others, least = [plain(rows[name])[trial] for name in self.covariates], self.least(0)
        levels = [level for level in coding.listed if level != least]
        frames = [self.frame([np.full(trial.sum(), x, object), *others]) for x in [least, *levels]]
        check_row_by_row(self.regression.formula, pd.concat(frames, ignore_index=True))
        first, *rest = map(self.regression.terms, frames)
        contrasts = np.array(rest) - first
        if cause := self.regression.blind_spots.cause(contrasts[:, 0]):
            raise PifError(f"The model cannot estimate the effect of {few(self.names)}: {cause}.")
        if np.ptp(contrasts, axis=1).max() > 1e-9:
            raise PifError(
                "A table of cases needs a model in which the exposure has no interaction."
            )
        return levels, contrasts[:, 0]


def check_levels_kept(name: Hashable, model: Regression) -> None:
    if holds_labels(model.dtypes[name]) and name not in model.levels:
        raise PifError(
            f"lifelines has not kept the levels of {name!r}. Make that column categorical, "
            "with astype('category'), and fit again."
        )


def check_in_formula(names: Iterable[Hashable], model: Regression, role: str) -> None:
    for name in names:
        if name not in model.predictors:
            raise PifError(
                f"{role} {name!r} is not in the model's formula. {suggest(name, model.predictors)}"
            )
