"""The pages' examples run, and they name all that there is."""

import re
from pathlib import Path

import typer

from pumpdb import Warehouse, build, make_scenario
from pumpdb.cli import app
from pumpdb.core.bundled import SCENARIOS
from pumpdb.query import analyses
from pumpdb.store.catalog.schema import RELATIONS

DOCS = Path(__file__).resolve().parents[2] / "docs"
QUERIES, SQL = ((DOCS / name).read_text(encoding="utf-8") for name in ("queries.md", "sql.md"))


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = make_scenario(SCENARIOS / "anytown.inp", name="anytown", horizon={"hours": 4})
    build(scenario, warehouse="warehouse", engine="epanet")
    exec(re.search(r"```python\n(.*?)```", QUERIES, re.DOTALL)[1], {})
    queries = re.findall(r"```sql\n(.*?)```", SQL, re.DOTALL)
    assert queries
    assert all(len(Warehouse("warehouse").sql(query)) for query in queries)
    assert (tmp_path / "today.csv").read_text().startswith("clock,pump,action")


def test_every_column_analysis_method_and_option_is_named():
    columns = [column for relation in RELATIONS.values() for column, _, _ in relation.columns]
    assert [name for name in [*columns, *(one.name for one in analyses())] if f"`{name}`" not in SQL] == []
    assert [name for name in vars(Warehouse) if name[0] != "_" and f"`{name}`" not in QUERIES] == []
    commands = typer.main.get_command(app).commands
    for command, page in {"best": QUERIES, "tradeoff": QUERIES, "export": QUERIES, "sql": QUERIES + SQL}.items():
        options = [name for option in commands[command].params for name in option.opts if name.startswith("--")]
        assert [name for name in options if name not in page] == []
