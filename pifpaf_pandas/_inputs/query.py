"""A query's answer for each row: true, false, or unknown because a value is missing.

pandas does each operation. Beside its result goes a mask of the rows in which that result turns on
a missing value. `and`, `or` and `not` combine these by Kleene's three-valued logic, as SQL does.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import attrgetter
from typing import Any, cast

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype, is_list_like, is_string_dtype

from .._errors import PifError, few
from .._typing import Mask
from . import query_methods as methods
from .conditions import aligned, as_truth
from .query_syntax import data_names, unquoted


@dataclass(frozen=True, eq=False)
class Term:
    """The value of one part of a query."""

    value: Any
    #: The rows in which it turns on a missing value. None if it is not a column of the rows.
    unknown: Mask | None = None


class Evaluation:
    """One query's pass over some rows. With no rows, it only finds out what the query needs."""

    def __init__(
        self, columns: Mapping[str, pd.Series], index: pd.Index, variables: dict[str, Any]
    ) -> None:
        self.columns = columns
        self.index = index
        self.variables = variables
        #: The parts whose value in one row depends on other rows, or on the row's position.
        self.need_all_rows: list[str] = []
        #: The parts that are matched to the rows by label.
        self.need_index: list[str] = []

    def inside(self, tree: ast.expr) -> Mask:
        true, unknown = self._truth(tree)
        return true & ~unknown

    def _truth(self, node: ast.expr) -> tuple[Mask, Mask]:
        """Where a condition holds, and where that is unknown."""
        term = self._logic(node) if _logical_operands(node) else self._operand(node)
        if term.unknown is None:
            term = self._column(pd.Series(term.value, self.index), [])
        true, missing = as_truth(term.value, ast.unparse(node))
        return true, missing | self._unknown([term])

    def _logic(self, node: ast.expr) -> Term:
        parts = [self._truth(part) for part in _logical_operands(node)]
        true = np.array([true for true, _ in parts])
        unknown = np.array([unknown for _, unknown in parts])
        if not isinstance(node, ast.BoolOp):
            return Term(pd.Series(~true[0], self.index), unknown[0])
        # One part that is known to be false settles an `and`; one that is true, an `or`.
        if isinstance(node.op, ast.And):
            result = true.all(axis=0)
            settled = (~true & ~unknown).any(axis=0)
        else:
            result = true.any(axis=0)
            settled = (true & ~unknown).any(axis=0)
        return Term(pd.Series(result, self.index), np.asarray(unknown.any(axis=0) & ~settled))

    def _term(self, node: ast.expr) -> Term:
        if not self._reads_rows(node):
            return Term(self._constant(node))
        match node:
            case ast.Name():
                return self._column(self.columns[unquoted(node)], [])
            case ast.Compare(ops=[_]):
                return self._comparison(node)
            case ast.Compare():
                pairs = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
                links: list[ast.expr] = [ast.Compare(a, [op], [b]) for op, (a, b) in pairs]
                return self._logic(ast.BoolOp(ast.And(), links))
            case ast.BinOp():
                return self._operator(partial(_binary, node.op), [node.left, node.right])
            case ast.UnaryOp() | ast.BoolOp():
                return self._logic_or_arithmetic(node)
            case ast.Call() if not self._reads_rows(node.func):
                return self._function(node)
            case ast.Call(func=ast.Attribute() as member):
                return self._member(node, member, node)
            case ast.Attribute():
                return self._member(node, node, None)
            case ast.Subscript():
                return self._subscript(node)
            case ast.List() | ast.Tuple():
                items = [self._term(item) for item in node.elts]
                return self._across_rows(node, lambda *values: list(values), items)
        raise SyntaxError(f"a query cannot hold {ast.unparse(node)}")

    def _reads_rows(self, node: ast.AST) -> bool:
        return any(name in self.columns for name in data_names(node))

    def _constant(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Constant):
            return node.value
        # pandas 2 takes NumPy itself for an array, and so cannot look up @np.log.
        if isinstance(node, ast.Attribute):
            return getattr(self._constant(node.value), node.attr)
        if isinstance(node, ast.Name) and node.id[0] == "@" and node.id[1:] in self.variables:
            return self.variables[node.id[1:]]
        return _ask_pandas(node, self.variables)

    def _operand(self, node: ast.expr) -> Term:
        return self._for_each_row(self._term(node), node)

    def _for_each_row(self, term: Term, node: ast.expr) -> Term:
        """A term as one value, or as a column in the order of the rows."""
        value, source = term.value, ast.unparse(node)
        if getattr(value, "__dask_graph__", lambda: None)() is not None:
            raise PifError(f"subset: {source} is lazy. Compute it, or add it to the data.")
        if hasattr(value, "dims"):  # a DataArray
            value = value.to_series() if value.dims else value.to_numpy()[()]
        if not is_list_like(value):
            return Term(value)
        if term.unknown is not None:
            return Term(_plain(pd.Series(value, self.index)), term.unknown)
        if isinstance(value, pd.Series):
            self.need_index.append(source)
            return self._column(_plain(aligned(value, self.index, f"subset: {source}")), [])
        self.need_all_rows.append(source)
        if not len(self.index):
            return self._all_unknown()
        return self._column(_plain(pd.Series(value).set_axis(self.index)), [])

    def _logic_or_arithmetic(self, node: ast.UnaryOp | ast.BoolOp) -> Term:
        """Inside a comparison, pandas takes ~, & and | of integers bit by bit."""
        parts = [node.operand] if isinstance(node, ast.UnaryOp) else node.values
        if _logical_operands(node):
            types = (pd.Series(self._operand(part).value).dtype for part in parts)
            if not all(map(is_integer_dtype, types)):
                return self._logic(node)
        if isinstance(node, ast.UnaryOp):
            return self._operator(partial(ast.UnaryOp, node.op), parts)
        return self._operator(lambda *names: ast.BoolOp(node.op, list(names)), parts)

    def _operator(self, build: Callable[..., ast.expr], parts: Sequence[ast.expr]) -> Term:
        return self._row_by_row(partial(_apply, build), [self._operand(part) for part in parts])

    def _comparison(self, node: ast.Compare) -> Term:
        (op,) = node.ops
        sides = [node.left, node.comparators[0]]
        equality = isinstance(op, ast.Eq | ast.NotEq)
        membership = isinstance(op, ast.In | ast.NotIn)
        negated = isinstance(op, ast.NotEq | ast.NotIn)
        left, right = (self._term(side) for side in sides)
        compare = partial(_apply, partial(_compare, op))

        if equality and ast.dump(sides[0]) == ast.dump(sides[1]):  # x != x asks for missing values
            ask = pd.isna if negated else pd.notna
            return self._handling_missing(ask, [self._for_each_row(left, sides[0])])
        if membership and isinstance(left.value, list | str):
            return self._membership(node, sides[1], sides[0], negated)
        if equality and isinstance(left.value, list):
            return self._membership(node, sides[1], sides[0], negated)
        if membership and not is_list_like(left.value):  # pandas looks for it in the index
            return self._across_rows(node, compare, [left, right])
        if membership or (equality and isinstance(right.value, list)):
            return self._membership(node, sides[0], sides[1], negated)
        left = self._for_each_row(left, sides[0])
        right = self._for_each_row(right, sides[1])
        _refuse_truth_as_text(left.value, [right.value], sides[0])
        return self._row_by_row(compare, [left, right])

    def _membership(
        self, node: ast.expr, member: ast.expr, collection: ast.expr, negated: bool
    ) -> Term:
        column = self._operand(member)
        listed = self._term(collection).value
        if isinstance(listed, str):
            listed = [listed]
        op = ast.NotIn() if negated else ast.In()
        result = self._row_by_row(partial(_apply, partial(_compare, op)), [column, Term(listed)])
        if self._reads_rows(collection):
            self.need_all_rows.append(ast.unparse(node))
            return result
        _refuse_truth_as_text(column.value, listed, member)
        if not len(listed):
            return self._column(pd.Series(negated, self.index), [])
        if pd.Series(list(listed), dtype=object).hasnans:  # the list asks for missing values
            return _answered(result, column.value.isna().to_numpy(), not negated)
        return result

    def _function(self, node: ast.Call) -> Term:
        if isinstance(node.func, ast.Name) and not node.func.id.startswith("@"):
            # pandas knows only functions of single numbers, such as log.
            if node.keywords:
                raise TypeError(f"{node.func.id} takes no named arguments")
            return self._operator(lambda *names: ast.Call(node.func, list(names), []), node.args)
        function = self._constant(node.func)
        arguments = _arguments(node)
        call = partial(_call, node, function)
        if any(function is known for known in methods.FUNCTIONS_OF_MISSING):
            return self._handling_missing(call, [self._operand(part) for part in arguments])
        if isinstance(function, np.ufunc) and function.signature is None:
            return self._row_by_row(call, [self._operand(part) for part in arguments])
        return self._across_rows(node, call, [self._term(part) for part in arguments])

    def _member(self, node: ast.expr, member: ast.Attribute, call: ast.Call | None) -> Term:
        """An attribute, such as `date.dt.year`, or a call of a method."""
        owner, path = member.value, member.attr
        row_by_row = path in methods.ROW_BY_ROW
        in_accessor = False
        if isinstance(owner, ast.Attribute) and owner.attr in methods.ACCESSORS:
            in_accessor = True
            row_by_row = path not in methods.ACCESSOR_EXCEPTIONS
            path = f"{owner.attr}.{path}"
            owner = owner.value
        arguments = _arguments(call) if call else []
        named = {keyword.arg: keyword.value for keyword in call.keywords} if call else {}

        def operation(receiver: Any, *values: Any) -> Any:
            found = attrgetter(path)(receiver)
            return _call(call, found, *values) if call else found

        if call and path == "between":
            return self._logic(_between(self._constant, owner, *call.args, **_by_name(call)))
        if not call and (source := _table_of_parts(owner)):
            return self._part(source, owner, attrgetter(path))
        if path == "isin" and len(arguments) == 1:
            return self._membership(node, owner, arguments[0], negated=False)

        receiver = self._term(owner)
        if receiver.unknown is not None and path not in ("cat", "astype"):
            receiver = self._for_each_row(receiver, owner)
        takes_settings = in_accessor or path in methods.TAKE_SETTINGS
        if (
            not row_by_row
            or receiver.unknown is None
            or methods.NEIGHBOUR_ARGUMENTS & named.keys()
            or (takes_settings and any(map(self._reads_rows, arguments)))
        ):
            return self._across_rows(node, operation, [receiver, *map(self._term, arguments)])

        terms = [receiver, *map(self._term if takes_settings else self._operand, arguments)]
        if path == "fillna":
            terms[0] = _with_gaps(receiver)
        if path in methods.HANDLE_MISSING or "fill_value" in named:
            return self._handling_missing(operation, terms)
        result = self._row_by_row(operation, terms)
        if "na" in named and pd.notna(answer := self._constant(named["na"])):
            return _answered(result, receiver.value.isna().to_numpy(), answer)
        return result

    def _subscript(self, node: ast.Subscript) -> Term:
        if self._reads_rows(node.slice):
            terms = [self._term(node.value), self._term(node.slice)]
            return self._across_rows(node, lambda owner, key: owner[key], terms)
        key: Any
        if isinstance(node.slice, ast.Slice):
            ends = (node.slice.lower, node.slice.upper, node.slice.step)
            key = slice(*(end and self._constant(end) for end in ends))
        else:
            key = self._constant(node.slice)
        if source := _table_of_parts(node.value):
            return self._part(source, node.value, lambda parts: parts[key])
        if isinstance(node.value, ast.Attribute) and node.value.attr == "str":
            return self._row_by_row(lambda text: text.str[key], [self._operand(node.value.value)])
        return self._across_rows(node, lambda owner: owner[key], [self._term(node.value)])

    def _part(self, source: ast.expr, node: ast.expr, pick: Callable[[Any], Any]) -> Term:
        """One column of the table that a call such as `date.dt.isocalendar()` makes of `source`."""
        call = cast(ast.Call, node)
        method = cast(ast.Attribute, call.func)
        path = f"{cast(ast.Attribute, method.value).attr}.{method.attr}"
        settings = [self._constant(argument) for argument in _arguments(call)]

        def operation(column: pd.Series) -> Any:
            return pick(_call(call, attrgetter(path)(column), *settings))

        return self._row_by_row(operation, [self._operand(source)])

    def _row_by_row(self, operation: Callable[..., Any], terms: list[Term]) -> Term:
        """The result is unknown wherever an operand is."""
        if all(term.unknown is None for term in terms):
            return Term(operation(*(term.value for term in terms)))
        # A chunk with nothing but missing values may not have the type that the operation needs.
        if self._unknown(terms).all():
            return self._all_unknown()
        return self._column(operation(*(term.value for term in terms)), terms)

    def _handling_missing(self, operation: Callable[..., Any], terms: list[Term]) -> Term:
        if not len(self.index):
            return self._all_unknown()
        return self._column(operation(*(term.value for term in terms)), _unseen_gaps(terms))

    def _across_rows(
        self, node: ast.expr, operation: Callable[..., Any], terms: list[Term]
    ) -> Term:
        """A median, a rank, a lag and the like, or a function of which nothing is known."""
        self.need_all_rows.append(ast.unparse(node))
        if not len(self.index):
            return self._all_unknown()
        value = operation(*(term.value for term in terms))
        if isinstance(value, pd.Series):
            is_column = value.index.equals(self.index)
        else:
            is_column = isinstance(value, np.ndarray) and value.shape == self.index.shape
        if not is_column:
            return Term(value)
        # A number can show that it is missing, but a boolean cannot.
        inherited = terms if value.dtype == bool else _unseen_gaps(terms)
        return Term(value, self._column(value, inherited).unknown)

    def _column(self, value: Any, inherited: list[Term]) -> Term:
        if isinstance(value, pd.DataFrame):
            raise TypeError("one of its parts has several values for each row")
        column = pd.Series(value, self.index)
        return Term(column, column.isna().to_numpy() | self._unknown(inherited))

    def _unknown(self, terms: list[Term]) -> Mask:
        unknown = np.zeros(len(self.index), bool)
        for term in terms:
            if term.unknown is not None:
                unknown |= term.unknown
        return unknown

    def _all_unknown(self) -> Term:
        return self._column(pd.Series(np.nan, self.index), [])


def _logical_operands(node: ast.expr) -> list[ast.expr]:
    """The operands of `and`, `or`, `not` or ~; none for any other part."""
    if isinstance(node, ast.BoolOp):
        return node.values
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not | ast.Invert):
        return [node.operand]
    return []


def _table_of_parts(node: ast.expr) -> ast.expr | None:
    """The column that a call splits into a table, with a row for each of its own; else None."""
    match node:
        case ast.Call(func=ast.Attribute(value=ast.Attribute(source, "str" | "dt"), attr=method)):
            expands = any(keyword.arg == "expand" for keyword in node.keywords)
            return source if expands or method in methods.GIVE_TABLES else None
    return None


def _with_gaps(term: Term) -> Term:
    """A condition that is missing where it is unknown, as it would be with a nullable dtype."""
    if term.value.dtype != bool:
        return term
    return Term(term.value.astype("boolean").mask(term.unknown), term.unknown)


def _plain(column: pd.Series) -> pd.Series:
    """Labels in one form, since each container has its own way to hold them."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        if dtype.ordered:
            return column
        column = column.astype(object if column.hasnans else dtype.categories.dtype)
    if column.dtype == object:
        column = column.infer_objects()
    if is_string_dtype(column.dtype):
        return pd.Series(column.to_numpy(object, na_value=np.nan), column.index, dtype=object)
    return column


def _unseen_gaps(terms: list[Term]) -> list[Term]:
    """The unknown rows that hold a value all the same, as `NaN > 1` holds False."""
    return [
        Term(term.value, term.unknown & np.asarray(pd.notna(term.value)))
        for term in terms
        if term.unknown is not None
    ]


def _answered(result: Term, rows: Mask, answer: Any) -> Term:
    """A condition with the answer that the query itself gives for some unknown rows."""
    values = np.where(rows, answer, result.value.to_numpy(object))
    unknown = cast(Mask, result.unknown) & ~rows
    return Term(pd.Series(values, result.value.index).infer_objects(), unknown)


def _refuse_truth_as_text(column: Any, others: Any, node: ast.expr) -> None:
    """Dask turns a column of True, False and None into text, which equals neither."""
    if not isinstance(column, pd.Series) or column.dtype != object:
        return
    if any(isinstance(other, bool) for other in others):
        words = column[column.isin(["True", "False"])].unique()
        if len(words):
            raise PifError(
                f"subset: {ast.unparse(node)} holds the text {few(words)}, not booleans. Compare "
                "it with text, or give it the dtype 'boolean' before it goes into Dask."
            )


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


def _compare(op: ast.cmpop, left: ast.expr, right: ast.expr) -> ast.expr:
    return ast.Compare(left, [op], [right])


def _binary(op: ast.operator, left: ast.expr, right: ast.expr) -> ast.expr:
    return ast.BinOp(left, op, right)


def _arguments(call: ast.Call) -> list[ast.expr]:
    return [*call.args, *_by_name(call).values()]


def _by_name(call: ast.Call) -> dict[str, ast.expr]:
    return {str(keyword.arg): keyword.value for keyword in call.keywords}


def _call(call: ast.Call, function: Callable[..., Any], *values: Any) -> Any:
    """Call a function with the values of `_arguments(call)`."""
    positional = len(call.args)
    named = dict(zip(_by_name(call), values[positional:], strict=True))
    return function(*values[:positional], **named)


def _apply(build: Callable[..., ast.expr], *values: Any) -> Any:
    """Have pandas do the operation that `build` writes, with its own rules for dates and labels."""
    operands = {f"operand_{place}": value for place, value in enumerate(values)}
    return _ask_pandas(build(*(ast.Name(f"@{name}") for name in operands)), operands)


def _ask_pandas(node: ast.expr, variables: dict[str, Any]) -> Any:
    # Only a frame's eval reads @names. With a named index, it has no ilevel_0 of its own.
    frame = pd.DataFrame(index=pd.RangeIndex(0, name="__pif_no_rows"))
    # pandas writes to the dict when it turns text into a date.
    return frame.eval(
        ast.unparse(node), engine="python", local_dict=dict(variables), global_dict={}
    )
