"""The docs and the wheel, against the product."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from typer.main import get_command

import pumpdb
from pumpdb.cli import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_is_in_the_readme_and_its_options_in_the_docs(name):
    assert f"`pumpdb {name}`" in PAGES[0].read_text(encoding="utf-8")
    assert f"pumpdb {name}" in COMMANDS[name].help
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    flags = [(one.secondary_opts or one.opts)[0] for one in COMMANDS[name].params if one.opts[0].startswith("--")]
    assert [flag for flag in flags if flag not in manual] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)$", file.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_public_name_loads_and_is_documented():
    assert [name for name in pumpdb.__all__ if not getattr(pumpdb, name).__doc__] == []


def test_the_wheel_carries_the_app_the_scenarios_and_the_analyses(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    names = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    for folder, kinds in {"app": {".py"}, "scenarios": {".toml", ".inp"}, "warehouse/analyses": {".sql"}}.items():
        files = [file.relative_to(ROOT).as_posix() for file in (ROOT / folder).rglob("*") if file.suffix in kinds]
        assert files
        assert {f"pumpdb/_bundled/{file}" for file in files} <= names
    assert not [name for name in names if "__pycache__" in name]


def test_the_lock_holds_only_versions():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert lines
    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[\w.]+( ; [^/]+)?", line)] == []
