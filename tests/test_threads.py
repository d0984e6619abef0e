"""A user's function sees the caller's settings, in whichever thread it runs."""

import contextvars
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp
import pifpaf_pandas.dask
from pifpaf_pandas._threads import LONG, InCallersContext, side_by_side

SLOPE = contextvars.ContextVar("slope", default=0.1)


@pytest.mark.parametrize("container", ["long", "dask"])
def test_a_function_reads_the_callers_context_variable(container):
    people = pd.DataFrame({"dose": np.resize([0.0, 1.0], LONG if container == "long" else 200)})
    if container == "dask":
        people = dd.from_pandas(people, npartitions=2)

    def estimate():
        SLOPE.set(2.0)
        rr = pp.custom(lambda x, beta: 1 + beta * SLOPE.get() * x, 1.0)
        return people.pif.paf("dose", rr).estimate[0]

    assert contextvars.copy_context().run(estimate) == pytest.approx(0.5)


def test_threads_handle_floating_point_errors_as_the_caller_does():
    with np.errstate(divide="raise", over="ignore"):
        assert side_by_side(lambda _: np.geterr(), [1, 2]) == [np.geterr()] * 2


def test_work_can_still_go_to_another_process():
    assert pickle.loads(pickle.dumps(InCallersContext(abs)))(-2) == 2
