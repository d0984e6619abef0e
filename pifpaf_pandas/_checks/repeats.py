"""One published estimate that serves several rows, whose errors are then combined."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


def repeated_message(spec: Any) -> str:
    return (
        f"One estimate ({spec!r}) is repeated over several rows, and each copy counts as a sample "
        "of its own. Pooled or totalled, n is then too large and the interval too narrow. Give "
        "each row its own estimate."
    )


@dataclass(frozen=True)
class Uses:
    """A hash for each use of an estimate, equal for uses that must not both occur."""

    message: str
    hashes: Any

    def __or__(self, other: Uses) -> Uses:
        return Uses(self.message, np.append(self.hashes, other.hashes))

    def doubts(self) -> list[str]:
        return [self.message] * (len(pd.unique(self.hashes)) < len(self.hashes))
