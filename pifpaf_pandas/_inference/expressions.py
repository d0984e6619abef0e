"""Arithmetic on uncertain numbers, written out as it would be typed."""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._printing import shown

#: A longer operand is not written out, so that a long sum still prints shortly.
_LONGEST_OPERAND = 100


class Precedence(IntEnum):
    """How tightly Python binds an operator, from loosest to tightest."""

    SUM = 1
    PRODUCT = 2
    SIGN = 3
    POWER = 4
    CALL = 5


class Expression(NamedTuple):
    """Python text, with the precedence of its outermost operator."""

    text: str
    precedence: int = Precedence.CALL


_SIGNS: dict[np.ufunc, str] = {np.negative: "-", np.positive: "+"}
_OPERATORS: dict[np.ufunc, tuple[str, Precedence]] = {
    np.add: ("+", Precedence.SUM),
    np.subtract: ("-", Precedence.SUM),
    np.multiply: ("*", Precedence.PRODUCT),
    np.divide: ("/", Precedence.PRODUCT),
    np.power: ("**", Precedence.POWER),
}


def as_expression(number: Any) -> Expression:
    text = shown(number)
    return Expression(text, Precedence.SIGN if text.startswith("-") else Precedence.CALL)


def applied(function: np.ufunc, operands: list[Expression]) -> Expression:
    """Such as "1 - Uncertain(0.4, se=0.1)"."""
    if function in _SIGNS:
        operand = _as_operand(operands[0], Precedence.POWER)
        return Expression(_SIGNS[function] + operand, Precedence.SIGN)
    if function not in _OPERATORS:
        return Expression(f"np.{function.__name__}({_as_operand(operands[0], Precedence.SUM)})")

    symbol, precedence = _OPERATORS[function]
    if function is np.power:  # Powers group from the right, and all else from the left.
        left = _as_operand(operands[0], Precedence.CALL)
        right = _as_operand(operands[1], Precedence.SIGN)
    else:
        left = _as_operand(operands[0], precedence)
        right = _as_operand(operands[1], precedence + 1)
    return Expression(f"{left} {symbol} {right}", precedence)


def _as_operand(operand: Expression, least_precedence: int) -> str:
    """Its text, in brackets if it binds too loosely for its place."""
    if len(operand.text) > _LONGEST_OPERAND:
        return "<Uncertain>"
    if operand.precedence < least_precedence:
        return f"({operand.text})"
    return operand.text
