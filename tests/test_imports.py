"""Imports run one way, in the order of the table in docs/architecture.md."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter

from support.manual import ROOT, first_column, section


def imports(package):
    """(importing module, imported name), both as lists of parts, also for imports inside functions."""
    for path in (ROOT / package).rglob("*.py"):
        module = list(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = module[: -node.level] + (node.module.split(".") if node.module else [])
                yield from ((module, [*base, alias.name]) for alias in node.names)


def test_each_part_imports_only_from_the_rows_above_it():
    rows = first_column(section("architecture.md", "Packages").partition("| Part |")[2])
    rank = {part: k for k, (parts, _) in enumerate([*rows, (["__init__"], "")]) for part in parts}
    assert set(rank) == {
        path.relative_to(ROOT).with_suffix("").parts[1] for path in ROOT.glob("mor_tasks/**/*.py")
    }
    assert not [
        (module, name)
        for module, name in imports("mor_tasks")
        if name[0] == "mor_tasks" and name[1] != module[1] and rank[name[1]] >= rank[module[1]]
    ]


def test_the_folders_inside_a_part_import_in_no_cycle():
    uses = defaultdict(set)
    for module, name in imports("mor_tasks"):
        depth = next((k for k, (a, b) in enumerate(zip(module, name, strict=False)) if a != b), 0)
        user, used = ("/".join(parts[: depth + 1]) for parts in (module, name))
        if depth and (ROOT / user).is_dir() and (ROOT / used).is_dir():
            uses[user].add(used)
    # A netlist can switch between the two languages, so their readers call each other.
    uses["mor_tasks/ingest/spectre"].remove("mor_tasks/ingest/spice")
    order = list(TopologicalSorter(uses).static_order())
    assert order.index("mor_tasks/reduce/greedy") < order.index("mor_tasks/reduce/default")


def test_the_library_names_neither_the_flows_nor_their_frameworks():
    assert not {name[0] for _, name in imports("mor_tasks")} & {"flows", "mor_flows", "prefect", "mlflow"}


def test_only_the_command_line_imports_the_command_line():
    assert {module[1] for module, name in imports("flows") if name[:2] == ["flows", "cli"]} == {"cli"}


def test_no_public_name_of_the_library_loads_prefect_or_mlflow():
    script = "import sys; from mor_tasks import *; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not set(loaded.stdout.split()) & {"prefect", "mlflow"}
