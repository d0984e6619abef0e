"""One call from end to end: plan, reduce, merge and finish."""
