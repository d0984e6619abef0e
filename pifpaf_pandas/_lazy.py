"""Short names for SciPy's submodules, which are imported only when they are first used.

Together they take as long to import as pandas. `scipy.special.expit` after `import scipy` is just
as lazy, but `from scipy import special` is not.
"""

from __future__ import annotations

from typing import Any

import scipy

__all__ = ["linalg", "sparse", "special"]


class _LazySubmodule:
    """A stand-in for a submodule of SciPy, which is imported when one of its names is used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        # Tools that inspect objects ask for private names, which must not start the import.
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        value = getattr(getattr(scipy, self._name), attribute)
        setattr(self, attribute, value)  # Later uses then find it without this method.
        return value


linalg = _LazySubmodule("linalg")
sparse = _LazySubmodule("sparse")
special = _LazySubmodule("special")
