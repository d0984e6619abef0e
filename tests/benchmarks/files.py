"""`pp.read_table` on a million untidy rows, beside `read_csv` on the tidy ones.

The data is simulated. Each read has a process of its own, whose peak memory is counted from just
before the read.
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pifpaf_pandas as pp

ROWS = 1_000_000
#: The quickest counts. A read of a fifth of a second varies too much for fewer.
REPEATS = 15


def write_files(folder):
    rng = np.random.default_rng(0)
    survey = pd.DataFrame(
        {
            "id": np.arange(ROWS),
            "sex": rng.choice(["female", "male"], ROWS),
            "age": rng.integers(18, 100, ROWS),
            "weight": rng.lognormal(5, 1, ROWS).round(2),
            "ssb_ml": rng.gamma(1.2, 300, ROWS).round(1),
        }
    )
    tidy = survey.to_csv(index=False)
    middle = tidy.index("\n", len(tidy) // 2)
    with_gap = f"{tidy[:middle]}\n{tidy[middle:]}"
    texts = {
        "tidy": tidy,
        "a title, a blank line and a footer": f"A survey\n\n{with_gap}\nSource: simulated\n",
        "spaces as separators": tidy.replace(",", " "),
    }
    for name, text in texts.items():
        Path(folder, name).write_text(text)
    return list(texts)


def measure(reader, path):
    """Seconds, and megabytes above what the process held before."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    start = time.perf_counter()
    table = reader(path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert table.shape == (ROWS, 5)
    return seconds, (peak - before) / 1000


def apart(function, *arguments):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(function, arguments)


def main():
    with tempfile.TemporaryDirectory() as folder:
        # Both readers import modules at their first call.
        Path(folder, "small").write_text("sex,age\nmale,40\n")
        for reader in (pp.read_table, pd.read_csv):
            reader(Path(folder, "small"))
        for name in apart(write_files, folder):
            reads = [(pp.read_table, Path(folder, name)), (pd.read_csv, Path(folder, "tidy"))]
            turns = [[apart(measure, *read) for read in reads] for _ in range(REPEATS)]
            ours, theirs = np.min(turns, axis=0)
            ratios = ours / theirs
            print(f"{name}: {ours[0]:.2f} s, {ratios[0]:.1f}x; {ours[1]:.0f} MB, {ratios[1]:.1f}x")


if __name__ == "__main__":
    main()
