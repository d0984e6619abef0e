"""The manual's page of warnings and the source agree on how each message begins."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/warnings.md").read_text("utf-8")
#: The page sets each beginning in bold, with "…" for a part that varies.
BEGINNINGS = re.findall(r"\*\*(.+?)\*\*", " ".join(PAGE.split()))
MODULES = [ast.parse(path.read_text("utf-8")) for path in ROOT.glob("pifpaf_pandas/**/*.py")]

#: Calls whose first argument is a warning's message.
WARNS = re.compile(r"warn|warn_of|.*\.flag|.*notes\.append|notices\.add")
#: Functions that return messages, for their callers to raise.
RETURNS_WARNINGS = re.compile(r"\w*(_warnings|_doubt)|_doubt_\w+")


def texts(node):
    """The strings under a node, with "…" for each field. Docstrings and errors are left out."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if is_docstring or isinstance(node, ast.Raise):
        return
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "…" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    else:
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def messages(module):
    """The messages that a module raises or returns. One that is passed on first is not found."""
    assigned = {
        ast.unparse(node.targets[0]): node.value
        for node in ast.walk(module)
        if isinstance(node, ast.Assign)
    }
    for node in ast.walk(module):
        if isinstance(node, ast.Call) and node.args and WARNS.fullmatch(ast.unparse(node.func)):
            message = node.args[0]
            yield from texts(assigned.get(ast.unparse(message), message))
        elif isinstance(node, ast.FunctionDef) and RETURNS_WARNINGS.fullmatch(node.name):
            raises_an_error = "refuse(" in ast.unparse(node)
            if not raises_an_error:
                yield from texts(node)


def shared_messages():
    """The public constants of the folders that flag strata, often from another module."""
    for folder in ("_checks", "_engine", "_methods", "_resampling"):
        for path in ROOT.glob(f"pifpaf_pandas/{folder}/*.py"):
            for node in ast.parse(path.read_text("utf-8")).body:
                if isinstance(node, ast.Assign) and ast.unparse(node)[0].isupper():
                    yield from texts(node.value)


def is_whole_message(text):
    """Whether a text is sentences, and does not take its first words from another text."""
    continues_another = re.match(r"…([,.]| [A-Z…])", text)
    return ". " in text + " " and len(text.split()) > 4 and not continues_another


TEXTS = [text for module in MODULES for text in texts(module)]


@pytest.mark.parametrize("beginning", BEGINNINGS)
def test_each_beginning_is_in_the_source(beginning):
    assert any(text.startswith(beginning) for text in TEXTS)


def test_each_message_is_on_the_page():
    raised = [text for module in MODULES for text in messages(module)]
    found = set(filter(is_whole_message, [*raised, *shared_messages()]))
    assert len(found) > 60  # The search itself still works.
    assert not [text for text in found if not text.startswith(tuple(BEGINNINGS))]
