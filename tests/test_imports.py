"""Imports run one way: down the table in docs/architecture.md, and in no cycle anywhere."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

import macromor
import mor_flows
import mor_tasks
from support.manual import ROOT, first_column, section

FOLDERS = {"mor_tasks": "mor_tasks", "mor_flows": "flows"}


def exists(name):
    path = ROOT.joinpath(FOLDERS[name[0]], *name[1:])
    return path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()


def imports(package):
    """(importing module, imported name), both as lists of parts, also for imports inside functions."""
    folder = ROOT / FOLDERS[package]
    for path in folder.rglob("*.py"):
        module = [package, *path.relative_to(folder).with_suffix("").parts]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = module[: -node.level] + (node.module.split(".") if node.module else [])
                yield from ((module, [*base, alias.name]) for alias in node.names)


def siblings_used(package):
    """For each folder or module, the ones beside it that it imports from."""
    uses = defaultdict(set)
    for module, name in imports(package):
        if name[0] != package:
            continue
        # The last part is a module, or else a name that a module or a package's __init__ defines.
        target = name if exists(name) else [*name[:-1], "__init__"]
        depth = next((k for k, (a, b) in enumerate(zip(module, target, strict=False)) if a != b), None)
        if depth:
            uses[".".join(module[: depth + 1])].add(".".join(target[: depth + 1]))
    return uses


def test_each_folder_of_the_library_imports_only_from_those_above_it():
    rows = first_column(section("architecture.md", "Packages").partition("| Part |")[2])
    parts = [names[0] for names, _ in rows]
    assert sorted(parts) == sorted(path.parent.name for path in ROOT.glob("mor_tasks/*/__init__.py"))
    uses = siblings_used("mor_tasks")
    for k, part in enumerate(parts):
        assert uses[f"mor_tasks.{part}"] <= {f"mor_tasks.{above}" for above in parts[:k]}, part


@pytest.mark.parametrize(
    ("package", "first", "later"),
    [
        ("mor_tasks", "mor_tasks.reduce.greedy", "mor_tasks.reduce.default"),
        ("mor_tasks", "mor_tasks.model.system.solver", "mor_tasks.model.system.system"),
        ("mor_flows", "mor_flows.jobs", "mor_flows.tracking"),
    ],
)
def test_no_folders_or_modules_import_in_a_cycle(package, first, later):
    order = list(TopologicalSorter(siblings_used(package)).static_order())
    assert order.index(first) < order.index(later)


def test_the_library_names_neither_the_flows_nor_their_frameworks():
    named = {name[0] for _, name in imports("mor_tasks")}
    assert not named & {"flows", "macromor", "mor_flows", "prefect", "mlflow"}


def test_only_the_command_line_imports_the_command_line():
    assert {module[1] for module, name in imports("mor_flows") if name[:2] == ["mor_flows", "cli"]} == {"cli"}


def loaded_by(statement):
    script = f"import sys; {statement}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(done.stdout.split())


def test_no_public_name_of_the_library_loads_prefect_or_mlflow():
    assert not loaded_by("from mor_tasks import *; from macromor import run_study") & {"prefect", "mlflow"}


def test_macromor_holds_the_public_names_of_both_packages_and_loads_them_on_use():
    assert sorted(dir(macromor)) == sorted([*mor_tasks.__all__, *mor_flows.__all__])
    assert all(getattr(macromor, name) is getattr(mor_tasks, name) for name in mor_tasks.__all__)
    assert macromor.Outcome is mor_flows.Outcome
    assert not hasattr(macromor, "reduce")
    assert not loaded_by("import macromor") & {"scipy", "h5py", "prefect"}
