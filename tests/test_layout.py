"""Imports run one way, and every public name is documented."""

import ast
import inspect
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pandas as pd

import pifpaf_pandas as pp

PACKAGE = Path(pp.__file__).parent
STAGES = [
    *(
        "_inputs",
        "_files",
        "_inference",
        "_models",
        "_counterfactuals",
        "_risks",
        "_quadrature",
        "_plots",
        "_results",
        "_engine",
    ),
    *("_methods", "_exposures", "_resampling", "_checks", "_accessors"),
]


def imports(stage):
    """The package's own modules that a folder imports."""
    for path in (PACKAGE / stage).rglob("*.py"):
        package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                yield resolve_name("." * node.level + (node.module or ""), package).split(".")[1:]


def test_imports_point_one_way():
    edges = {(stage, module[0]) for stage in STAGES for module in imports(stage)}
    assert ("_accessors", "_engine") in edges
    assert not [(a, b) for a, b in edges if b in STAGES and STAGES.index(b) > STAGES.index(a)]


def imported_files(path):
    """The package's files that one file imports, even if only for their types."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for name in [module, *(f"{module}.{alias.name}" for alias in node.names)]:
                file = PACKAGE.parent.joinpath(*name.split(".")).with_suffix(".py")
                if file.exists():
                    yield file


def test_no_files_of_the_engine_import_each_other_in_a_ring():
    engine = PACKAGE / "_engine"
    graph = {path: set(imported_files(path)) for path in engine.glob("*.py")}
    order = list(TopologicalSorter(graph).static_order())  # It raises if there is a ring.
    assert order.index(engine / "exposure.py") < order.index(engine / "plan.py")


def test_the_engine_knows_no_particular_risk_or_counterfactual():
    known = {m[1] for m in imports("_engine") if m[0] in ("_risks", "_counterfactuals")}
    assert known == {"base", "evaluated", "reading", "scenario"}


def public():
    """Pairs of a name and its object, down to methods."""
    found = [(name, getattr(pp, name)) for name in pp.__all__]
    for name, thing in [*found, ("pif", type(pd.DataFrame().pif))]:
        if inspect.ismodule(thing):
            found += [(f"{name}.{each}", getattr(thing, each)) for each in thing.__all__]
        elif inspect.isclass(thing):
            methods = inspect.getmembers(thing, inspect.isfunction)
            found += [(f"{name}.{each}", method) for each, method in methods if each[0] != "_"]
    return [(name, thing) for name, thing in found if not inspect.ismodule(thing)]


def test_every_public_name_has_an_example():
    assert {"Fit.total", "pif.plot", "simulation.study"} <= dict(public()).keys()
    assert not [name for name, thing in public() if ">>>" not in (thing.__doc__ or "")]


def test_the_reference_lists_every_public_name():
    listed = (Path(__file__).parents[1] / "docs/api.rst").read_text("utf-8")
    names = [*pp.__all__, *(name for name, _ in public() if name.startswith("pif."))]
    assert not [name for name in names if name not in listed]


def test_importing_runs_nothing_but_registration():
    calls = [
        (path.name, ast.unparse(node))
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    ]
    assert calls
    assert not [each for each in calls if not each[1].endswith(".register()")]


def test_importing_loads_neither_scipy_nor_tqdm():
    slow = {"scipy.special", "scipy.sparse", "tqdm"}
    code = f"import sys, pifpaf_pandas; assert not {slow} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
