"""The conventions of docs/architecture.md that import-linter and ruff cannot hold, and the public interface."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import find_spec
from pathlib import Path

import geopandas
import pytest

import geosar

ROOT = Path(__file__).parents[1]
TREES = {
    path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8"))
    for folder in ("geosar", "qgis_plugin")
    for path in (ROOT / folder).rglob("*.py")
}
FUNCTIONS = [name for name in geosar.__all__ if inspect.isfunction(getattr(geosar, name))]


def nodes(kind):
    return [(path, node) for path, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def package(path):
    return path.parts[:2] if path.parts[0] == "geosar" else path.parts[:1]


def test_an_underscore_name_stays_in_its_package():
    defined = {(package(path), node.name) for path, node in nodes(ast.FunctionDef)}
    defined |= {(package(path), node.id) for path, node in nodes(ast.Name) if isinstance(node.ctx, ast.Store)}
    defined |= {(package(path), node.attr) for path, node in nodes(ast.Attribute) if isinstance(node.ctx, ast.Store)}
    strays = [
        f"{path}:{node.lineno} {node.attr}"
        for path, node in nodes(ast.Attribute)
        if re.fullmatch(r"_[a-z]\w*[a-z]", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()", "executor")  # the last is Dask's
        and node.attr not in ("_replace", "_asdict")  # public in a named tuple
        and (package(path), node.attr) not in defined
    ]
    strays += [
        f"{path} {name.name}"
        for path, node in nodes(ast.ImportFrom)
        for name in node.names
        if re.match(r"_[^_]", name.name)
    ]
    assert strays == []


def test_conditions_are_plain_and_frozen_objects_stay_so():
    def repeats_by_truth(node):
        text = isinstance(node.left, ast.Constant) and isinstance(node.left.value, str)
        repeats = isinstance(node.op, ast.Mult) and (text or isinstance(node.left, (ast.List, ast.JoinedStr)))
        return repeats and not (
            isinstance(node.right, ast.Constant) or re.search(r"len\(|int\(", ast.unparse(node.right))
        )

    found = [(path, node) for path, node in nodes(ast.BinOp) if repeats_by_truth(node)]
    found += [
        (path, node) for path, node in nodes(ast.Call) if ast.unparse(node.func) in ("vars", "object.__setattr__")
    ]
    assert [f"{path}:{node.lineno}" for path, node in found] == []


def test_the_plugin_has_no_circle_of_imports():
    needs = {}
    for path, node in nodes(ast.ImportFrom):
        if path.parts[0] == "qgis_plugin" and node.level:
            folder = path.parents[node.level - 1]
            names = [node.module] if node.module else [name.name for name in node.names]
            needs.setdefault(path.with_suffix(""), set()).update(folder / name.replace(".", "/") for name in names)
    assert len(list(TopologicalSorter(needs).static_order())) > 20  # a circle raises


def test_every_imported_library_is_declared():
    imported = {name.name for path, node in nodes(ast.Import) if path.parts[0] == "geosar" for name in node.names}
    imported |= {node.module for path, node in nodes(ast.ImportFrom) if path.parts[0] == "geosar" and not node.level}
    libraries = {name.partition(".")[0] for name in imported} - sys.stdlib_module_names
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8").partition("\ntest = ")[0]
    declared = re.findall(r'"([a-z-]+)(?:\[\w+\])?(?:[<>=][^"]*)?"', project.replace("scikit-sparse", "sksparse"))
    assert libraries - set(declared) == set()


def test_every_method_of_the_accessor_is_a_function(columbus):
    methods = [name for name in dir(geopandas.GeoDataFrame.sar) if name[0] != "_"]
    assert set(methods) <= set(FUNCTIONS)
    fit = geosar.fit(columbus, "CRIME ~ INC", weights=geosar.weights(columbus))
    assert isinstance(fit, geosar.RegressionResult)
    assert fit.tidy().equals(columbus.sar.fit("CRIME ~ INC").tidy())
    with pytest.raises(geosar.InputError):
        geosar.fit(columbus, "CRIME ~ nothing")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_numpydoc_whose_example_holds(name, tmp_path, monkeypatch):
    text = inspect.getdoc(getattr(geosar, name))
    assert all(f"\n{section}\n---" in text for section in ("Parameters", "Returns", "Examples"))
    assert ("\nNotes\n---" in text) == ("\nReferences\n---" in text)
    for extra in re.findall(r">>> import (\w+)", text):
        pytest.importorskip(extra)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"geosar": geosar}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.skipif(not find_spec("mypy"), reason="mypy is not installed")
def test_a_type_checker_follows_the_interface(tmp_path):
    lines = ["import geosar", "reveal_type(geosar.fit(None, 'y ~ x'))", "geosar.fit(None, modle='car')", "geosar.fitt"]
    command = [
        "-m",
        "mypy",
        "--config-file=",
        "--no-site-packages",
        "--follow-imports=silent",
        f"--cache-dir={tmp_path}",
    ]
    run = subprocess.run([sys.executable, *command, "-c", "\n".join(lines)], cwd=ROOT, capture_output=True, text=True)
    assert all(word in run.stdout for word in ("RegressionResult", '"modle"', '"fitt"')), run.stdout + run.stderr
