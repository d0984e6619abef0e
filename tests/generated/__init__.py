"""Seeded cases from the cross product of the package's features, checked against dense sums.

specs       what a case is, in plain data
data        the surveys and tables
cases       a seed's case
arguments   its numbers: exact, uncertain, shared or columns
steps       its calls on a Fit
burden      gaps, stacks, totals over outcomes, rates and partial uptake
features    what the short run must meet
oracle/     the right answer, from NumPy and SciPy alone, and its own resamples
styles      ways of putting one case that must not change its answer
calls       the case as a user would type it
containers  the table as a frame or a Dataset
thresholds  the only private names: the sizes at which fast paths start
running     a case that is well posed, and the notes on its failure
pooling     a case with repeats to pool, and the calls that follow
checks      the comparisons, and their tolerances
models/     the cases of pp.from_model, which have an oracle of their own

A long run gives each test a share of PIFPAF_CASES:

test_generated  all   every feature, in a drawn container and style, with weights on any scale
test_models     1/4   fitted models
test_queries    1/4   queries for subset=, against plain pandas
test_pooling    1/10  calls after Fit.pool, and the same calls before it
test_tables     1/20  people against their own table

To add a feature, describe it in specs, draw it in cases, and teach it to the oracle and to calls.
A kind of row or a method also needs an entry in cases.ROWS_AND_METHODS. A call on a Fit is a Step,
and a function of that name in oracle.algebra. To make an argument uncertain, give its Numbers a
covariance and a way to be typed, as arguments.varying does, and the oracle carries it.
A new draw changes what each seed means, so SHORT_RUN may then need other seeds to meet WANTED.

For a long run, at one to two seconds a case: PIFPAF_CASES=2000 pytest tests/generated
"""
