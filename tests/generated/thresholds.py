"""The sizes at which fast paths start. No other file here may name anything private."""

from contextlib import contextmanager
from importlib import import_module

import pytest


def choices(rows, results, repeats=1):
    """For each threshold, values that a case of this size crosses, but only a few times."""
    return {
        "_threads.LONG": [max(rows // 2, 4)],  # a row for each lane
        "_engine.accumulator.CHUNK": [rows // 2 + 1, rows // 4 + 1],
        "_engine.adding._WORTH_SORTING": [0, 1],
        "_quadrature.integration._BATCH": [8 * repeats, 32 * repeats],
        "_resampling.bootstrap.BLOCK": [20_000],
        "_engine.adding._FEW_RUNS": [0],
        "_engine.replicates.CHUNK": [500, 2000],
        "_engine.replicates.MOST_PRODUCTS": [0],
        "_engine.replicates._LONG_RUN": [0],
        "_quadrature.short_pieces._RISE": [0],
        "_accessors.key_codes._STEP": [2, 16],
        "_accessors.blocks.BLOCK_CELLS": [results // 2 + 1, results // 3 + 1],
        "_accessors.chunks.FAN_IN": [2, 3],
        "_exposures.people._TRIAL": [10],
    }


def released(path):
    return getattr(*_locate(path))


@contextmanager
def lowered(values):
    """Set these thresholds. One that no longer exists is an error."""
    with pytest.MonkeyPatch.context() as patch:
        for path, value in values.items():
            patch.setattr(*_locate(path), value)
        yield


def _locate(path):
    module, _, name = path.rpartition(".")
    return import_module(f"pifpaf_pandas.{module}"), name
