"""The structure of a `DataFrame.query` string, as a Python syntax tree."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Hashable

import pandas as pd

# Python's tokeniser cannot pass over a quoted name that holds an apostrophe or a hash.
_TOKEN = re.compile(
    r"""
    (?P<text> '{3}(?:\\.|[^\\])*?'{3} | "{3}(?:\\.|[^\\])*?"{3}
            | '(?:\\.|[^\\'])*' | "(?:\\.|[^\\"])*" | \#[^\n]* )
    | (?P<name> `(?:[^`]|``)+` | @\s*\w+ )
    | [&|]
    """,
    re.VERBOSE | re.DOTALL,
)
#: pandas gives & and | the low precedence of these words.
_WORDS = {"&": " and ", "|": " or "}


def parse(query: str) -> ast.expr:
    """The query's tree. Its names keep their backticks or their @, so it unparses to a query."""
    spellings: dict[str, str] = {}

    def as_python(token: re.Match[str]) -> str:
        if token["text"]:
            return token["text"]
        if not token["name"]:
            return _WORDS[token[0]]
        identifier = f"__pif_name_{len(spellings)}"
        spellings[identifier] = re.sub(r"^@\s+", "@", token["name"])
        return f" {identifier} "

    tree = ast.parse(_TOKEN.sub(as_python, query).strip(), mode="eval").body
    for name in _names(tree):
        name.id = spellings.get(name.id, name.id)
    return tree


def variable_names(tree: ast.AST) -> list[str]:
    """The names of the user's variables, without their @."""
    return [name.id[1:] for name in _names(tree) if name.id.startswith("@")]


def data_names(tree: ast.AST) -> list[str]:
    """The names that may be those of columns or of the index."""
    functions = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    names = [name for name in _names(tree) if name not in functions]
    spellings = [unquoted(name) for name in names if not name.id.startswith("@")]
    return list(dict.fromkeys(spellings))


def quoted_names(tree: ast.AST) -> list[str]:
    """The names in backticks, without them."""
    return [unquoted(name) for name in _names(tree) if name.id.startswith("`")]


def unquoted(name: ast.Name) -> str:
    if name.id.startswith("`"):
        return name.id[1:-1].replace("``", "`")
    return name.id


def index_names(index: pd.Index, columns: Collection[Hashable]) -> dict[str, int | None]:
    """pandas' names for the whole index (None) and for each level that has no name."""
    levels = {f"ilevel_{level}": level for level, name in enumerate(index.names) if name is None}
    names: dict[str, int | None] = {"index": None, **levels}
    return {name: level for name, level in names.items() if name not in columns}


def _names(tree: ast.AST) -> list[ast.Name]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
