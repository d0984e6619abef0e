"""A query's answer for each row: true, false, or unknown because a value is missing.

pandas does each operation. Beside its result goes a mask of the rows in which that result turns on
a missing value. `and`, `or` and `not` combine these by three-valued logic, as SQL does (Kleene
1952, Introduction to Metamathematics).
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import attrgetter, getitem, itemgetter
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype, is_list_like

from .._errors import PifError, few
from .._typing import Mask
from . import query_methods as methods
from .query_syntax import data_names, unquoted
from .query_terms import Condition, Operation, QueryRows, Term


@dataclass(frozen=True)
class _Member:
    """An attribute such as `date.dt.year`, or a call of a method such as `age.clip(0, 90)`."""

    #: The expression that has the member, and the member's name: `date` and "dt.year".
    owner: ast.expr
    path: str
    #: None for an attribute.
    call: ast.Call | None

    @classmethod
    def of(cls, attribute: ast.Attribute, call: ast.Call | None = None) -> _Member:
        owner = attribute.value
        if isinstance(owner, ast.Attribute) and owner.attr in methods.ACCESSORS:
            return cls(owner.value, f"{owner.attr}.{attribute.attr}", call)
        return cls(owner, attribute.attr, call)

    @property
    def arguments(self) -> list[ast.expr]:
        return _arguments(self.call) if self.call else []

    @property
    def keywords(self) -> dict[str, ast.expr]:
        return _keywords(self.call) if self.call else {}

    @property
    def is_in_accessor(self) -> bool:
        return "." in self.path

    @property
    def takes_settings(self) -> bool:
        """Whether its arguments hold for all rows alike, as a pattern or a dtype does."""
        return self.is_in_accessor or self.path in methods.TAKE_SETTINGS

    @property
    def is_row_by_row(self) -> bool:
        if methods.NEIGHBOUR_ARGUMENTS & self.keywords.keys():
            return False
        if self.is_in_accessor:
            return self.path.partition(".")[2] not in methods.ACCESSOR_EXCEPTIONS
        return self.path in methods.ROW_BY_ROW

    def apply(self, owner_value: Any, *argument_values: Any) -> Any:
        attribute = attrgetter(self.path)(owner_value)
        if self.call is None:
            return attribute
        return _call(self.call, attribute, *argument_values)


class Evaluation:
    """One query's pass over some rows. With no rows, it only finds out what the query needs."""

    def __init__(
        self, columns: Mapping[str, pd.Series], index: pd.Index, variables: dict[str, Any]
    ) -> None:
        self.columns = columns
        self.rows = QueryRows(index)
        #: The values of the query's @names.
        self.variables = variables

    def inside(self, tree: ast.expr) -> Mask:
        """The rows in which the query is known to be true."""
        holds, unknown = self._condition(tree)
        return holds & ~unknown

    def _condition(self, node: ast.expr) -> Condition:
        term = self._logic(node) if _logical_operands(node) else self._operand(node)
        return self.rows.as_condition(term, ast.unparse(node))

    def _logic(self, node: ast.expr) -> Term:
        return self._combined(node, [self._condition(child) for child in _logical_operands(node)])

    def _combined(self, node: ast.expr, conditions: Sequence[Condition]) -> Term:
        if not isinstance(node, ast.BoolOp):
            return self.rows.negation(conditions[0])
        if isinstance(node.op, ast.And):
            return self.rows.conjunction(conditions)
        return self.rows.disjunction(conditions)

    def _term(self, node: ast.expr) -> Term:
        if not self._reads_rows(node):
            return Term(self._constant(node))
        match node:
            case ast.Name():
                return self.rows.column(self.columns[unquoted(node)])
            case ast.Compare(ops=[_]):
                return self._comparison(node)
            case ast.Compare():
                return self._logic(_unchained(node))
            case ast.BinOp():
                return self._operator(node, self._operands([node.left, node.right]))
            case ast.UnaryOp() if not _logical_operands(node):
                return self._operator(node, self._operands([node.operand]))
            case ast.UnaryOp() | ast.BoolOp():
                return self._logic_or_bitwise(node)
            case ast.Call() if not self._reads_rows(node.func):
                return self._function(node)
            case ast.Call(func=ast.Attribute() as method):
                return self._member(node, _Member.of(method, node))
            case ast.Attribute():
                return self._member(node, _Member.of(node))
            case ast.Subscript():
                return self._subscript(node)
            case ast.List() | ast.Tuple():
                return self._across_rows(node, lambda *items: list(items), self._terms(node.elts))
        raise SyntaxError(f"a query cannot hold {ast.unparse(node)}")

    def _terms(self, nodes: Sequence[ast.expr]) -> list[Term]:
        return [self._term(node) for node in nodes]

    def _operand(self, node: ast.expr) -> Term:
        return self.rows.as_operand(self._term(node), ast.unparse(node))

    def _operands(self, nodes: Sequence[ast.expr]) -> list[Term]:
        return [self._operand(node) for node in nodes]

    def _reads_rows(self, node: ast.AST) -> bool:
        return any(name in self.columns for name in data_names(node))

    def _constant(self, node: ast.expr) -> Any:
        """The value of a part that reads no column."""
        if isinstance(node, ast.Constant):
            return node.value
        # pandas 2 takes NumPy itself for an array, and so cannot look up @np.log.
        if isinstance(node, ast.Attribute):
            return getattr(self._constant(node.value), node.attr)
        if isinstance(node, ast.Name) and node.id[0] == "@" and node.id[1:] in self.variables:
            return self.variables[node.id[1:]]
        return _ask_pandas(node, self.variables)

    def _operator(self, node: ast.expr, operands: Sequence[Term]) -> Term:
        return self.rows.row_by_row(partial(_in_pandas, node), operands)

    def _across_rows(self, node: ast.expr, operation: Operation, operands: list[Term]) -> Term:
        return self.rows.across_rows(ast.unparse(node), operation, operands)

    def _logic_or_bitwise(self, node: ast.expr) -> Term:
        """~, & or | inside a comparison, where pandas takes integers bit by bit."""
        children = _logical_operands(node)
        operands = []
        for child in children:
            operands.append(self._operand(child))
            if not is_integer_dtype(pd.Series(operands[-1].value).dtype):
                break
        else:
            return self._operator(node, operands)
        conditions = list(map(self._operand_as_condition, children, operands))
        conditions += [self._condition(child) for child in children[len(operands) :]]
        return self._combined(node, conditions)

    def _operand_as_condition(self, node: ast.expr, operand: Term) -> Condition:
        """The condition at a node whose value is already known."""
        is_boolean_column = self._reads_rows(node) and pd.Series(operand.value).dtype == bool
        if _logical_operands(node) and not is_boolean_column:
            # It was taken bit by bit, but beside a condition it is logic after all.
            return self._condition(node)
        return self.rows.as_condition(operand, ast.unparse(node))

    def _comparison(self, node: ast.Compare) -> Term:
        (operator,) = node.ops
        (right_node,) = node.comparators
        left_node = node.left
        is_equality = isinstance(operator, ast.Eq | ast.NotEq)
        is_membership = isinstance(operator, ast.In | ast.NotIn)
        is_negated = isinstance(operator, ast.NotEq | ast.NotIn)
        left = self._term(left_node)
        right = self._term(right_node)

        # In pandas, x != x asks for the missing values.
        if is_equality and ast.dump(left_node) == ast.dump(right_node):
            column = self.rows.as_operand(left, ast.unparse(left_node))
            return self.rows.handling_missing(pd.isna if is_negated else pd.notna, [column])
        # pandas reads `"a" in x` and `[1, 2] == x` from right to left.
        if is_membership and isinstance(left.value, list | str):
            return self._membership(node, right_node, left_node, is_negated)
        if is_equality and isinstance(left.value, list):
            return self._membership(node, right_node, left_node, is_negated)
        # pandas looks for any other single value in the index.
        if is_membership and not is_list_like(left.value):
            return self._across_rows(node, partial(_in_pandas, node), [left, right])
        if is_membership or (is_equality and isinstance(right.value, list)):
            return self._membership(node, left_node, right_node, is_negated)

        left = self.rows.as_operand(left, ast.unparse(left_node))
        right = self.rows.as_operand(right, ast.unparse(right_node))
        _refuse_truth_as_text(left.value, [right.value], left_node)
        return self._operator(node, [left, right])

    def _membership(
        self, node: ast.expr, item: ast.expr, collection: ast.expr, is_negated: bool
    ) -> Term:
        """`item in collection`, however the `node` spells it."""
        column = self._operand(item)
        listed = self._term(collection).value
        if isinstance(listed, str):
            listed = [listed]
        operator = ast.NotIn() if is_negated else ast.In()
        result = self._operator(ast.Compare(item, [operator], [collection]), [column, Term(listed)])
        if self._reads_rows(collection):
            self.rows.need_all_rows.append(ast.unparse(node))
            return result
        _refuse_truth_as_text(column.value, listed, item)
        if not len(listed):
            return self.rows.column(is_negated)
        asks_for_missing = pd.Series(list(listed), dtype=object).hasnans
        if asks_for_missing:
            return result.with_answer(column.value.isna().to_numpy(), not is_negated)
        return result

    def _function(self, node: ast.Call) -> Term:
        if isinstance(node.func, ast.Name) and not node.func.id.startswith("@"):
            # pandas knows only functions of single numbers, such as log.
            if node.keywords:
                raise TypeError(f"{node.func.id} takes no named arguments")
            return self._operator(node, self._operands(node.args))
        function = self._constant(node.func)
        arguments = _arguments(node)
        operation = partial(_call, node, function)
        if any(function is known for known in methods.FUNCTIONS_OF_MISSING):
            return self.rows.handling_missing(operation, self._operands(arguments))
        if isinstance(function, np.ufunc) and function.signature is None:
            return self.rows.row_by_row(operation, self._operands(arguments))
        return self._across_rows(node, operation, self._terms(arguments))

    def _member(self, node: ast.expr, member: _Member) -> Term:
        if member.call is None:
            if table_method := _table_method(member.owner):
                return self._column_of_table(table_method, attrgetter(member.path))
        elif member.path == "between":
            ends = _between(self._constant, member.owner, *member.call.args, **member.keywords)
            return self._logic(ends)
        elif member.path == "isin" and len(member.arguments) == 1:
            return self._membership(node, member.owner, member.arguments[0], is_negated=False)

        owner = self._term(member.owner)
        # These two need the column's own dtype.
        if owner.unknown is not None and member.path not in ("cat", "astype"):
            owner = self.rows.as_operand(owner, ast.unparse(member.owner))
        settings_read_rows = member.takes_settings and any(map(self._reads_rows, member.arguments))
        if member.is_row_by_row and owner.unknown is not None and not settings_read_rows:
            return self._member_row_by_row(member, owner)
        return self._across_rows(node, member.apply, [owner, *self._terms(member.arguments)])

    def _member_row_by_row(self, member: _Member, owner: Term) -> Term:
        if member.takes_settings:
            arguments = self._terms(member.arguments)
        else:
            arguments = self._operands(member.arguments)
        if member.path == "fillna":
            owner = owner.as_nullable()
        if member.path in methods.HANDLE_MISSING or "fill_value" in member.keywords:
            return self.rows.handling_missing(member.apply, [owner, *arguments])
        result = self.rows.row_by_row(member.apply, [owner, *arguments])
        if "na" in member.keywords:  # As in str.contains("a", na=False).
            answer = self._constant(member.keywords["na"])
            if pd.notna(answer):
                return result.with_answer(owner.value.isna().to_numpy(), answer)
        return result

    def _subscript(self, node: ast.Subscript) -> Term:
        if self._reads_rows(node.slice):
            return self._across_rows(node, getitem, self._terms([node.value, node.slice]))
        key = self._key(node.slice)
        if table_method := _table_method(node.value):
            return self._column_of_table(table_method, itemgetter(key))
        if isinstance(node.value, ast.Attribute) and node.value.attr == "str":
            texts = self._operand(node.value.value)
            return self.rows.row_by_row(lambda column: column.str[key], [texts])
        return self._across_rows(node, itemgetter(key), [self._term(node.value)])

    def _key(self, node: ast.expr) -> Any:
        """What stands in square brackets."""
        if not isinstance(node, ast.Slice):
            return self._constant(node)
        ends = (node.lower, node.upper, node.step)
        return slice(*(None if end is None else self._constant(end) for end in ends))

    def _column_of_table(self, method: _Member, pick: Callable[[Any], Any]) -> Term:
        """One column of the table that a call such as `date.dt.isocalendar()` makes."""
        settings = [self._constant(argument) for argument in method.arguments]

        def operation(column: pd.Series) -> Any:
            return pick(method.apply(column, *settings))

        return self.rows.row_by_row(operation, [self._operand(method.owner)])


def _logical_operands(node: ast.expr) -> list[ast.expr]:
    """The operands of `and`, `or`, `not` or ~. Any other node has none."""
    if isinstance(node, ast.BoolOp):
        return node.values
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not | ast.Invert):
        return [node.operand]
    return []


def _unchained(node: ast.Compare) -> ast.expr:
    """`a < b < c` as `a < b and b < c`."""
    sides = pairwise([node.left, *node.comparators])
    links: list[ast.expr] = [
        ast.Compare(left, [operator], [right])
        for operator, (left, right) in zip(node.ops, sides, strict=True)
    ]
    return ast.BoolOp(ast.And(), links)


def _table_method(node: ast.expr) -> _Member | None:
    """The node as a method, if it splits each value of a column into a row of a table."""
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)):
        return None
    method = _Member.of(node.func, node)
    gives_table = "expand" in method.keywords or node.func.attr in methods.GIVE_TABLES
    return method if method.is_in_accessor and gives_table else None


def _between(
    constant: Callable[[ast.expr], Any],
    value: ast.expr,
    left: ast.expr,
    right: ast.expr,
    inclusive: ast.expr | None = None,
) -> ast.expr:
    """`Series.between` as two comparisons, either of which can settle it."""
    ends = "both" if inclusive is None else constant(inclusive)
    if ends not in ("both", "left", "right", "neither"):
        raise ValueError("inclusive must be 'both', 'left', 'right' or 'neither'")
    above = "ge" if ends in ("both", "left") else "gt"
    below = "le" if ends in ("both", "right") else "lt"
    from_left = ast.Call(ast.Attribute(value, above), [left], [])
    from_right = ast.Call(ast.Attribute(value, below), [right], [])
    return ast.BoolOp(ast.And(), [from_left, from_right])


def _refuse_truth_as_text(column: Any, compared_with: Any, node: ast.expr) -> None:
    """Dask turns a column of True, False and None into text, which equals neither."""
    if not isinstance(column, pd.Series) or column.dtype != object:
        return
    if not any(isinstance(value, bool) for value in compared_with):
        return
    words = column[column.isin(["True", "False"])].unique()
    if len(words):
        raise PifError(
            f"subset: {ast.unparse(node)} holds the text {few(words)}, not booleans. Compare "
            "it with text, or give it the dtype 'boolean' before it goes into Dask."
        )


def _arguments(call: ast.Call) -> list[ast.expr]:
    """The positional arguments, and then the named ones."""
    return [*call.args, *_keywords(call).values()]


def _keywords(call: ast.Call) -> dict[str, ast.expr]:
    return {str(keyword.arg): keyword.value for keyword in call.keywords}


def _call(call: ast.Call, function: Callable[..., Any], *values: Any) -> Any:
    """Call a function with the values of `_arguments(call)`."""
    n_positional = len(call.args)
    named = dict(zip(_keywords(call), values[n_positional:], strict=True))
    return function(*values[:n_positional], **named)


def _in_pandas(node: ast.expr, *values: Any) -> Any:
    """Have pandas do a node's operation on these values, by its own rules for dates and labels."""
    variables = {f"operand_{position}": value for position, value in enumerate(values)}
    names: list[ast.expr] = [ast.Name(f"@{name}") for name in variables]
    return _ask_pandas(_with_operands(node, names), variables)


def _with_operands(node: ast.expr, operands: list[ast.expr]) -> ast.expr:
    """The same operation on other operands."""
    match node:
        case ast.UnaryOp():
            return ast.UnaryOp(node.op, operands[0])
        case ast.BinOp():
            return ast.BinOp(operands[0], node.op, operands[1])
        case ast.BoolOp():
            return ast.BoolOp(node.op, operands)
        case ast.Compare():
            return ast.Compare(operands[0], node.ops, operands[1:])
    assert isinstance(node, ast.Call)
    return ast.Call(node.func, operands, [])


def _ask_pandas(node: ast.expr, variables: dict[str, Any]) -> Any:
    # Only a frame's eval reads @names. With a named index, it has no ilevel_0 of its own.
    frame = pd.DataFrame(index=pd.RangeIndex(0, name="__pif_no_rows"))
    # The dict is copied, since pandas writes to it when it turns text into a date.
    return frame.eval(
        ast.unparse(node), engine="python", local_dict=dict(variables), global_dict={}
    )
