"""A progress bar that appears only once work proves long."""

from __future__ import annotations

from typing import Any

#: Work that ends sooner than this shows no bar.
DELAY_SECONDS = 2.0


def progress(total: int, name: str, unit: str) -> Any:
    """A tqdm bar that counts up to `total` of `unit`. Use it in a `with` statement."""
    from tqdm import tqdm  # Importing it here keeps the package quick to import.

    return tqdm(
        total=total, desc=name, unit=f" {unit}", unit_scale=True, delay=DELAY_SECONDS, leave=False
    )
