"""The estimators, each in a file of its own."""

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

#: The order matters: by default a call takes the first method that accepts its kind of row.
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
#: The methods that `apportion` offers.
SHARES = shapley.METHODS
