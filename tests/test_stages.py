"""Imports point one way, from later stages to earlier ones, as docs/map.md has them."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "pumpdb"
# Stages in one group do not import each other.
ORDER = ["core", "scenario", "network", "hydraulics", "search", "store", "batch query", "api", "cli"]
RANK = {stage: rank for rank, group in enumerate(ORDER) for stage in group.split()}


def imports(source, package):
    """What the code takes from pumpdb's top level, anywhere in it: a stage, or a public name."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {[*name.split("."), "*"][1] for name in names if name.partition(".")[0] == "pumpdb"}


def backward(source, package):
    """The public names are the API's, so only the command line may use them."""
    stage = package.split(".")[1]
    taken = imports(source, package) - {stage, "__version__"}
    return sorted(name for name in taken if RANK.get(name, RANK["api"]) >= RANK[stage])


def test_every_folder_is_a_stage_and_nothing_lies_loose():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(RANK)
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}


@pytest.mark.parametrize("stage", RANK)
def test_a_stage_imports_only_earlier_ones(stage):
    files = {path.relative_to(ROOT): path.read_text("utf-8") for path in (PACKAGE / stage).rglob("*.py")}
    found = {path.as_posix(): backward(source, ".".join(path.parent.parts)) for path, source in files.items()}
    assert {path: names for path, names in found.items() if names} == {}


def test_a_backward_import_is_seen_however_it_is_written():
    source = "import pumpdb.cli\nfrom pumpdb import store, solve\ndef late():\n    from ..batch import job"
    assert backward(source, "pumpdb.query") == ["batch", "cli", "solve"]


def test_the_map_names_every_stage_and_only_files_that_are_there():
    named = set(re.findall(r"`([\w/]+(?:/|\.py))`", (ROOT / "docs" / "map.md").read_text("utf-8")))
    assert {f"{stage}/" for stage in RANK} <= named
    assert [name for name in named if not (PACKAGE / name).exists() and not (ROOT / name).exists()] == []
