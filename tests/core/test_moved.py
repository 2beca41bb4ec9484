"""Public names at the import paths of the first release."""

from importlib import import_module

import pytest

import pumpdb
import pumpdb.query

FIRST_RELEASE = {
    "errors": "InputError PumpdbError",
    "scenario.model": "Scenario",
    "scenario.load": "load_scenario make_scenario",
    "explanation": "explain",
    "export": "export_schedule",
    "template": "init",
    "solving": "solve",
    "batch.building": "build",
    "batch.sizing": "check",
    "batch.demonstration": "demo",
    "batch.upkeep": "list_builds remove",
    "batch.verifying": "verify",
    "query.answer": "Answer Ranked Relaxation",
    "query.build": "Build",
    "query.examples": "Analysis analyses",
    "query.filters": "Filters",
    "query.forecast": "Nearest",
    "query.series": "read_forecast read_tariff",
    "query.table": "Table",
    "query.warehouse": "Warehouse",
}


@pytest.mark.parametrize("path", FIRST_RELEASE)
def test_a_public_name_is_still_where_the_first_release_had_it(path):
    for name in FIRST_RELEASE[path].split():
        package = pumpdb.query if path.startswith("query") else pumpdb
        assert getattr(import_module(f"pumpdb.{path}"), name) is getattr(package, name)
