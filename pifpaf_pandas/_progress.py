"""A progress bar that appears only once work proves long."""

from __future__ import annotations

from typing import Any

DELAY_SECONDS = 2.0


def progress(total: int, name: str, unit: str) -> Any:
    from tqdm import tqdm  # only once there is long work

    return tqdm(
        total=total, desc=name, unit=f" {unit}", unit_scale=True, delay=DELAY_SECONDS, leave=False
    )
