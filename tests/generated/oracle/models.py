"""A regression on the survey's own rows: ill ~ level + x * y, fitted by Newton's method."""

import numpy as np
from scipy import special

from ..specs import LEVELS
from .responses import counterfactual
from .vector import require

COLUMNS = ["level", "x", "y"]


class Model:
    def __init__(self, family, sample):
        self.family, self.sample, table = family, sample, sample.table
        fitted = table[COLUMNS].notna().all(axis=1).to_numpy()
        rows = table[fitted]
        terms, weight = _terms(**_columns(rows))[0], rows.weight.to_numpy()
        self.beta = np.zeros(terms.shape[1])
        for _ in range(25):
            mean = self._mean(terms @ self.beta, rows)
            variance = mean * (1 - mean) if family == "logistic" else mean
            information = (terms.T * weight * variance) @ terms
            scores = terms * (weight * (rows.ill.to_numpy() - mean))[:, None]
            steps = np.linalg.solve(information, scores.T).T
            self.beta = self.beta + steps.sum(axis=0)
        require(np.abs(steps.sum(axis=0)) < 1e-12, "the model does not converge")
        #: The derivative of the coefficients in the log of each row's weight.
        self.influence = np.zeros((len(table), len(self.beta)))
        self.influence[fitted] = steps

    def fraction(self, analysis, change, rows, weight, vector):
        beta, now = self._coefficients(vector)[:, None], _columns(rows)
        names = analysis.exposure.names
        if change is None:
            least = {"level": np.full((1, len(rows)), "never"), "x": np.zeros((1, len(rows)))}
            changed = [least[name] for name in names]
        elif change.kind == "column":
            changed = [rows[f"{name}_target"].to_numpy()[None] for name in names]
        else:
            changed = counterfactual(change, rows, vector)([now[name] for name in names])
        after = now | dict(zip(names, changed, strict=True))
        old, new = ((_terms(**each) * beta).sum(axis=2) for each in (now, after))
        if analysis.method.name == "case-based":
            old, new = rows.ill.to_numpy(), rows.ill.to_numpy() * np.exp(new - old)
        else:
            old, new = self._mean(old, rows), self._mean(new, rows)
        return (weight * (old - new)).sum(axis=1) / (weight * old).sum(axis=1)

    def _coefficients(self, vector):
        """Replicates move them by the same linearisation, with no refit."""
        errors, table = vector[self.sample.errors], self.sample.table
        if replicates := list(self.sample.design.rscales):
            weights = table[replicates][table.weight > 0]
            scale = weights.sum().mean() / table.weight.sum()
            ratios = table[replicates].div(scale * table.weight, axis=0).fillna(1)
            errors = errors @ (ratios - 1).to_numpy().T
        return self.beta + errors @ self.influence

    def _mean(self, eta, rows):
        if self.family == "logistic":
            return special.expit(eta)
        return np.exp(eta) * rows.years.to_numpy()


def _columns(rows):
    return {name: rows[name].to_numpy()[None] for name in COLUMNS}


def _terms(level, x, y):
    """Shape (points, rows, coefficients)."""
    terms = np.broadcast_arrays(1.0, *(level == each for each in LEVELS[1:]), x, y, x * y)
    return np.stack(terms, axis=2).astype(float)
