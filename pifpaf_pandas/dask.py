"""Import this module to put `.pif` on Dask DataFrames and their groupbys.

Groups are sorted unless you pass ``sort=False``. Numbers held as text are read a partition at a
time, and it is an error if the readings disagree.

A key such as ``f.age // 10`` has the name of its column. As on pandas, an argument indexed by that
name is matched to the column if it lists all the column's labels, and otherwise to the key. If the
column fits only some partitions, the data is read a second time.

Examples
--------
>>> import dask.dataframe as dd
>>> import pifpaf_pandas.dask
>>> len(dd.from_pandas(survey, npartitions=4).groupby("state").pif.paf("ssb_ml", rr))
8
"""

try:
    from ._accessors import dask as _dask
except ImportError as error:
    raise ImportError(
        "pifpaf_pandas.dask needs Dask: install the extra, pifpaf-pandas[dask]."
    ) from error

__all__: list[str] = []

_dask.register()
