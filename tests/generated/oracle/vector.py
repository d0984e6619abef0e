"""All uncertain inputs as one vector. Arrays have a row for each point at which it is set."""

from copy import copy

import numpy as np
from scipy.linalg import block_diag

#: In standard deviations of the input.
STEP = 1e-3
#: What differences may leave of a standard error that is really zero.
ROUNDING = 1e-11


class IllPosed(Exception):
    """The case has no one right answer to many digits, so another is drawn in its place."""


def require(condition, reason):
    if not np.all(condition):
        raise IllPosed(reason)


class Vector:
    def __init__(self, inputs):
        uncertain = list(dict.fromkeys(each for each in inputs if each.cov is not None))
        self.owner = [each for each in uncertain for _ in each.values]
        self.cov = block_diag(*(each.cov for each in uncertain))
        self.steps = STEP * np.sqrt(np.diag(self.cov))
        moves = np.diag(self.steps)
        centre = np.concatenate([each.values for each in uncertain])
        self.points = centre + np.vstack([np.zeros(len(centre)), moves, -moves])
        #: Whether the points after the first are random draws, and not small steps.
        self.is_drawn = False

    def at_draws(self, points):
        """The same inputs at other points. The first is still the centre."""
        drawn = copy(self)
        drawn.points = points
        drawn.is_drawn = True
        return drawn

    def centre(self):
        """The first point alone."""
        centre = copy(self)
        centre.points = self.points[:1]
        return centre

    def entries(self, numbers):
        return np.array([owner is numbers for owner in self.owner], bool)

    def __getitem__(self, numbers):
        if numbers.cov is None:
            return numbers.values[None]
        return self.points[:, self.entries(numbers)]

    def look_up(self, numbers, rows, part=None):
        """The value for each of `rows`, by label."""
        count = len(rows)
        found = np.ones((count, len(numbers.values)), bool)
        for key, labels in numbers.columns.items():
            own = np.full(count, part, object) if key == "part" else rows[key].to_numpy()
            found &= own[:, None] == labels
        assert (found.sum(axis=1) == 1).all()
        return self[numbers][:, found.argmax(axis=1)]

    def jacobian(self, values):
        """Shape (results, inputs), by central differences."""
        up, down = np.split(values[1:], 2)
        size = np.sqrt(((up - down) ** 2).sum(axis=0)) / STEP
        require(np.isfinite(values), "an estimate is undefined")
        bend = np.abs(up + down - 2 * values[0])
        require(bend <= 1e-5 * size + 1e-11 * (1 + np.abs(values[0])), "a step crossed a kink")
        return ((up - down) / np.where(self.steps > 0, 2 * self.steps, 1)[:, None]).T

    def covariance(self, jacobian, only=None):
        own = jacobian if only is None else jacobian * self.entries(only)
        return own @ self.cov @ own.T
