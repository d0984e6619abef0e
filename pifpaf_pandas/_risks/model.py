"""A relative risk from the user's own regression."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal, NamedTuple, TypeAlias, cast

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

NOT_CASE_BASED = (
    "variance='conditional' takes the rows as fixed, but method='case-based' takes the cases for a "
    "sample. Leave out one of the two."
)


class ExtraColumns(NamedTuple):
    """The columns at the end of a model's `x`, which its formula does not read."""

    #: What is added to the linear predictor, such as the log of a time at risk.
    offset: Floats
    #: What the prediction is multiplied by: the people that the row stands for, beyond its weight.
    size: Floats
    #: The observed outcome.
    events: Floats

    @classmethod
    def of(cls, x: Sequence[Values]) -> ExtraColumns:
        return cls._make(x[-len(cls._fields) :])


class _Version(NamedTuple):
    """The values that an exposure may take after a change, with the share of people who do."""

    values: Values
    share: Values


@dataclass(frozen=True, eq=False, repr=False)
class Model(SingleRisk):
    """A fitted regression, as a risk.

    A row's "RR" is its size times its prediction, so that a sum of them counts expected events.
    With `as_ratio` it is exp(linear predictor + offset), whatever the model's link.

    Its `x` holds the exposures, then the `covariates`, and then the `ExtraColumns`.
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
        rows = model.rows.whole
        for name in exposures:
            if rows is not None and any(offset.depends_on(name, rows) for offset in model.offsets):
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
        """How to code a column that the model takes in categories; None for a number."""
        seen = self.regression.levels.get(name)
        if seen is None:
            return None
        # A yes/no column needs no reference from the user: it is the "no".
        codes_as_yes_no = Levels(None, None).codes(as_index(seen))
        is_yes_no = sorted(codes_as_yes_no) == [REFERENCE, 0]
        default = seen[codes_as_yes_no.argmin()] if is_yes_no else None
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
        name = self.names[exposure]
        coding = self.codings[exposure]
        value = self.reference.get(name) if coding is None else coding.reference
        if value is None:
            raise PifError(
                f"The level of least risk of {name!r} is not known. Pass it to pp.from_model, as "
                f"reference={{{name!r}: ...}}, or call pif with a counterfactual."
            )
        if coding is None or coding.listed is None:
            return value
        (place,) = match([value], coding.listed, "reference")
        return coding.listed[place]

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        extra = ExtraColumns.of(x)
        n_rows = len(x[0])
        total = np.zeros(n_rows)
        slopes = np.zeros((self.parameters.width, n_rows))
        for share, frame in self.frames(change, x, lookup):
            design_matrix = self.regression.terms(frame)
            prediction, slope = self._predict(design_matrix, extra.offset, lookup)
            people = share * extra.size
            total += people * prediction
            if with_derivatives:
                slopes += design_matrix.T * (people * slope)
        if not with_derivatives:
            return Evaluated(total - 1)
        gradient = [(self.parameters, position, slope) for position, slope in enumerate(slopes)]
        return Evaluated(total - 1, gradient)

    def frames(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> Iterator[tuple[Values, pd.DataFrame]]:
        """After a change: each share of the people, with the predictors that they then have.

        Here `x` may come without its extra columns.
        """
        observed = x[: len(self.names)]
        covariates = x[len(self.names) : len(self.regression.predictors)]
        if is_joint(change, len(observed)):
            amounts = new_amounts(change, observed, lookup)
            versions = [[_Version(amount, 1)] for amount in amounts]
        else:
            versions = [
                self._versions(exposure, change.part(exposure), column, lookup)
                for exposure, column in enumerate(observed)
            ]
        for combination in product(*versions):
            share = math.prod(version.share for version in combination)
            exposures = [version.values for version in combination]
            yield share, self.frame([*exposures, *covariates])

    def _versions(
        self, exposure: int, change: Change, column: Values, lookup: StratumLookup
    ) -> list[_Version]:
        """What becomes of one exposure. Scaling a prevalence splits each row in two."""
        coding = self.codings[exposure]
        if coding is None:
            (amount,) = new_amounts(change, [column], lookup)
            at_risk = keeps_risk(change, column, lookup)
            if at_risk is not None:
                amount = np.where(at_risk, amount, self.least(exposure))
            return [_Version(amount, 1)]
        # The Series finds the levels' own type, which the formula needs.
        levels = np.asarray(pd.Series(cast(pd.Index, coding.listed).tolist()))
        labels = levels[column]
        share = share_still_exposed(change, lookup)
        if share is None:
            return [_Version(labels, 1)]
        least_risk = np.full(len(column), self.least(exposure), labels.dtype)
        versions = [_Version(labels, share), _Version(least_risk, 1 - share)]
        return [version for version in versions if np.any(version.share)]

    def frame(self, predictors: Sequence[Values]) -> pd.DataFrame:
        """The formula's data, from the values of the exposures and then of the covariates."""
        names = [*self.names, *self.covariates]
        return self.regression.frame(dict(zip(names, predictors, strict=True)))

    def _predict(
        self, design_matrix: Floats, offset: Floats, lookup: StratumLookup
    ) -> tuple[Floats, Floats]:
        """The prediction, and its slope in the linear predictor."""
        # Each row may have a draw of its own, so beta has shape (rows or 1, terms).
        by_row = replace(lookup, shifts={}, draw=np.reshape(lookup.current_draw, (-1, 1)))
        beta = self.parameters.at(by_row, np.arange(self.parameters.width))
        predictor = np.einsum("...j,...j->...", design_matrix, beta) + offset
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
        exposure = next(iter(self.reference)) if name is None else name
        bound = self.bind([exposure], [])
        levels, contrasts = bound._contrasts()
        if name is None and len(levels) > 1:
            raise PifError("The model's exposure has several levels, so the table needs level=.")
        beta = contrasts @ self.regression.beta
        variance = contrasts @ self.regression.covariance @ contrasts.T
        if self.regression.covariance_doubt:
            warn(self.regression.covariance_doubt)
        if name is None:
            return categorical(beta=beta.item(), var_beta=variance.item())
        by_level = dict(zip(levels, beta, strict=True))
        return categorical(beta=by_level, var_beta=variance, reference=bound.least(0))

    def _contrasts(self) -> tuple[list[Any], Floats]:
        """The levels other than the reference, and their contrasts with it: (levels, terms)."""
        coding = self.codings[0]
        if coding is None or coding.listed is None:
            raise PifError(
                f"A table of cases needs an exposure in categories, but the model takes "
                f"{few(self.names)} as a number. Fit it with that column in categories."
            )
        if set(self.covariates) - set(self.regression.rows.frame):
            raise PifError(
                "A table of cases needs the model's rows, which lifelines does not keep. Pass its "
                "ratios and intervals to pp.categorical, or fit it with smf.phreg."
            )
        reference = self.least(0)
        levels = [level for level in coding.listed if level != reference]
        frames = self._trial_frames([reference, *levels])
        check_row_by_row(self.regression.formula, pd.concat(frames, ignore_index=True))
        at_reference, *at_levels = map(self.regression.terms, frames)
        contrasts = np.array(at_levels) - at_reference  # Shape (levels, rows, terms).
        cause = self.regression.blind_spots.cause(contrasts[:, 0])
        if cause:
            raise PifError(f"The model cannot estimate the effect of {few(self.names)}: {cause}.")
        if np.ptp(contrasts, axis=1).max() > 1e-9:
            raise PifError(
                "A table of cases needs a model in which the exposure has no interaction."
            )
        return levels, contrasts[:, 0]

    def _trial_frames(self, levels: list[Any]) -> list[pd.DataFrame]:
        """For each level, the same sample of the model's rows, all given that level."""
        rows = self.regression.rows.frame
        # The sample is spread over the data, and has a row for each level of each covariate.
        spacing = max(len(rows) // 200, 1)
        in_sample = np.arange(len(rows)) % spacing == 0
        for name in self.regression.levels.keys() & self.covariates:
            in_sample |= ~rows[name].duplicated().to_numpy()
        covariates = [plain(rows[name])[in_sample] for name in self.covariates]
        n_rows = in_sample.sum()
        return [self.frame([np.full(n_rows, level, object), *covariates]) for level in levels]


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
