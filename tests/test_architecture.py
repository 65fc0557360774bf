"""Imports go one way, each name means one thing, and the compile cache is safe."""

import ast
import os
import subprocess
import sys
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter

import pytest
from studies import ROOT, SMALL

PACKAGE = ROOT / "src" / "heatsweep"
BASE = {"errors", "files", "outcomes", "digests", "conventions", "cores"}
MAY_IMPORT = {
    "formula": {"units"},
    "units": set(),
    "datafiles": {"units"},
    "accuracy": set(),
    "study": {"formula", "units", "datafiles", "accuracy"},
    "solver": {"formula", "accuracy", "study"},
    "sweeps": {"formula", "units", "datafiles", "accuracy", "study", "solver"},
    "analysis": {"formula", "units", "datafiles", "accuracy", "study"},
    "questions": {"formula", "accuracy", "study", "sweeps", "analysis"},
    "reports": {"formula", "units", "accuracy", "study", "analysis"},
}
MAY_IMPORT["pipeline"] = set(MAY_IMPORT)
# The parts of the two large packages, from the bottom up. Each may import only those before it.
LAYERS = {
    "study": ["mistakes", "library", "schema", "model", "source", "lint", "build", "load"],
    "solver": ["reference", "jit", "kernels", "compile", "run", "adaptive", "stages"],
}
# Pairs that must stay apart although their order would allow the import.
MUST_NOT_IMPORT = {
    "study": {("schema", "library"), ("lint", "source")},
    # The cross-check is worth something only while it shares no code with the scheme.
    "solver": {(part, "reference") for part in LAYERS["solver"][1:]},
}


@cache
def syntax_trees(part=PACKAGE):
    """Those of a folder's modules, or of one module that is named without its suffix."""
    paths = part.rglob("*.py") if part.is_dir() else [part.with_suffix(".py")]
    return [ast.parse(path.read_text(encoding="utf-8")) for path in paths]


def imports_of(part):
    """Each dotted name that a package or a module imports, as a list of its parts."""
    for tree in syntax_trees(PACKAGE / part):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                yield node.module.split(".")
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


def test_the_modules_of_sweeps_import_each_other_in_no_circle():
    needs = {}
    for path in (PACKAGE / "sweeps").glob("*.py"):
        imported = imports_of(f"sweeps/{path.stem}")
        needs[path.stem] = {name[2] for name in imported if name[1:2] == ["sweeps"]}
    order = list(TopologicalSorter(needs).static_order())  # which raises at a circle
    assert order.index("engine") < order.index("store") < order.index("variant_engine")


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_imports_go_one_way():
    assert set(MAY_IMPORT) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    for package, allowed in MAY_IMPORT.items():
        used = {parts[1] for parts in imports_of(package) if parts[0] == "heatsweep" and parts[1:]}
        assert used <= allowed | BASE | {package}, package
    assert not {parts[0] for parts in imports_of("solver")} & {"xarray", "dask", "netCDF4"}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_within_a_package_go_one_way(package):
    layers = LAYERS[package]
    assert set(layers) == {path.stem for path in (PACKAGE / package).glob("[a-z]*")}
    for height, part in enumerate(layers):
        imports = imports_of(f"{package}/{part}")
        used = {parts[2] for parts in imports if parts[:2] == ["heatsweep", package]}
        assert used <= set(layers[: height + 1]), part
        assert not {(part, each) for each in used} & MUST_NOT_IMPORT[package]


def test_the_solver_knows_a_study_only_by_its_model_and_its_keys():
    used = {parts[2] for parts in imports_of("solver") if parts[:2] == ["heatsweep", "study"]}
    assert used == {"model", "schema"}


def test_no_two_classes_share_a_name():
    nodes = [node for tree in syntax_trees() for node in ast.walk(tree)]
    assert repeated(node.name for node in nodes if isinstance(node, ast.ClassDef)) == []


def public_constants(tree):
    """The names in capitals that a module sets. A single letter is a variable of types."""
    targets = []
    for statement in tree.body:
        if isinstance(statement, ast.Assign):
            targets += statement.targets
        elif isinstance(statement, ast.AnnAssign):
            targets.append(statement.target)
    names = {node.id for each in targets for node in ast.walk(each) if isinstance(node, ast.Name)}
    return {name for name in names if name.isupper() and len(name) > 1 and name[0] != "_"}


def test_no_two_public_constants_share_a_name():
    assert repeated(name for tree in syntax_trees() for name in public_constants(tree)) == []


def test_a_new_number_compiles_nothing(write):
    def solve(text, forbid):
        guard = "linker.optimised = numba.core.compiler.compile_extra = None" if forbid else ""
        program = (
            f"import sys, heatsweep, numba\nfrom heatsweep.solver.jit import linker\n{guard}\n"
        )
        program += "print(heatsweep.sweep(sys.argv[1]).tip.values[-1].round(2))"
        return subprocess.run(
            [sys.executable, "-c", program, write("a.yaml", text)], capture_output=True, text=True
        )

    assert solve(SMALL.replace("q * exp", "3 * q * exp"), forbid=False).stdout == "1.5\n"
    done = solve(SMALL.replace("q * exp", "5 * q * exp").replace("k: 2", "k: 4"), forbid=True)
    assert done.stdout == "1.25\n", done.stderr


def test_a_cache_that_cannot_be_written_is_replaced(write):
    program = "from heatsweep.files import cache_folder; print(cache_folder().is_dir())"
    environment = os.environ | {"HEATSWEEP_CACHE": str(write("a file", "") / "cache")}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"True\n"


def test_private_parts_of_libraries_are_used_in_one_place():
    homes = {"numba.core": "numba_internals.py", "from snakemake": "snakemake_run.py"}
    for path in PACKAGE.rglob("*.py"):
        for text, home in homes.items():
            assert text not in path.read_text(encoding="utf-8") or path.name == home
        assert "llvmlite" not in path.read_text(encoding="utf-8") or path.parent.name == "jit"
