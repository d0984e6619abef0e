"""Seeded cases of `pp.from_model`, from the cross product of models, formulas and calls.

spellings  the ways to write a term, each with its meaning in NumPy
cases      what a case is, and a seed's case
people     the simulated people, and their table of counts
fitting    the model as a user would fit it
calls      the fractions as a user would ask for them
oracle     the right answer, which never reads a formula

To add a way of writing a term, list it in spellings. The short run then meets it, and a long run
of `cases.ROUND` seeds or more meets it in each engine.
"""
