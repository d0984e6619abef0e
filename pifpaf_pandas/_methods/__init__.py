"""The estimators, one a file."""

from . import (
    amounts,
    approximate,
    case_based,
    categorical,
    empirical,
    mixture,
    robust,
    shapley,
    standard,
    standardised,
)

#: A kind of row takes the first that accepts it, unless the call names another.
METHODS = (
    empirical.METHOD,
    approximate.METHOD,
    approximate.METHOD_SD,
    standard.METHOD,
    mixture.METHOD,
    robust.METHOD,
    categorical.METHOD,
    *amounts.METHODS,
    standardised.METHOD,
    *case_based.METHODS,
)
#: Those that `apportion` offers.
SHARES = shapley.METHODS
