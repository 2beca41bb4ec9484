import csv
import io
import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from pumpdb import Filters, Warehouse, __version__
from pumpdb.cli import app
from pumpdb.core.records import csv_text
from pumpdb.scenario.model import Station
from tests.query.conftest import profile_of, publish
from tests.store.synthetic import make_day

ODD_PUMPS = ("=SUM(A1)", "[bold]泵\x1b[2J")


def run(root, *arguments, **options):
    return CliRunner().invoke(app, [*map(str, arguments), "--warehouse", str(root)], catch_exceptions=False, **options)


def command(root, *arguments):
    return [sys.executable, "-m", "pumpdb", *arguments, "--warehouse", str(root)]


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    root, day = tmp_path_factory.mktemp("odd"), make_day(periods=48, stations=(Station("@all", ODD_PUMPS),))
    publish(root, profile_of(day, 0), day, "[red]s")
    return root


def test_best_passes_every_option_on(made, tmp_path):
    (tmp_path / "tariff.csv").write_text("".join(f"{0.1 * (1 + hour // 12)}\n" for hour in range(24)))
    options = (
        "--profile low --profile mid --rank mean --top 50 --max-actions 2 --max-total-starts 4 --max-peak-kw 240.5 "
        "--max-pumps 08:00-12:00=1 --max-pumps 20:00-04:00=2 --max-kwh 12:00-20:00=340 --min-tank-margin 0.01 "
        "--min-pressure-margin 0.02 --without-pump p00 --so-far 1 --demand-charge 2 --format json"
    )
    result = run(made.warehouse.path, "best", "one", *options.split(), "--tariff", tmp_path / "tariff.csv")
    filters = Filters(
        max_starts=2,
        max_total_starts=4,
        max_peak_kw=240.5,
        max_pumps={"08:00-12:00": 1, "20:00-04:00": 2},
        max_kwh={"12:00-20:00": 340},
        min_tank_margin=0.01,
        min_pressure_margin=0.02,
        without_pump="p00",
        so_far="1",
    )
    answer = made.warehouse.best(
        "one", ["low", "mid"], filters=filters, top=50, rank="mean", tariff=[0.1, 0.2], demand_charge=2
    )
    assert result.exit_code == 0
    assert json.loads(result.stdout) == answer.records()
    assert {"schedule", "cost", "energy_kwh", "max_starts", "pumps", "costs"} <= set(answer.records()[0])


def test_no_match_exits_3_with_advice_that_works(made):
    result = run(made.warehouse.path, "best", "one", "--min-tank-margin", 5, "--format", "json")
    assert (result.exit_code, json.loads(result.stdout)) == (3, [])
    assert run(made.warehouse.path, "best", "one", *result.stderr.splitlines()[1].split()).exit_code == 0


def test_a_forecast_chooses_the_profile_and_warns(made, tmp_path):
    (tmp_path / "day.csv").write_text("2\n" * 24)
    options = "--forecast", tmp_path / "day.csv", "--profile", "mid", "--format", "json"
    result = run(made.warehouse.path, "best", "one", *options)
    assert json.loads(result.stdout)[0]["profile"] == "mid"
    assert 'nearest profile is "mid"' in result.stderr
    assert "Warning: The forecast lies outside" in result.stderr


def test_a_table_of_several_profiles_says_how_it_is_ranked(made):
    result = run(made.warehouse.path, "best", "one", "--profile", "low", "--profile", "mid", "--rank", "mean")
    assert result.stderr.splitlines()[0] == "one, profiles low, mid, by mean cost"


def test_tradeoff_as_csv(made):
    result = run(made.warehouse.path, "tradeoff", "two", "--against", "tank-margin", "--format", "csv")
    assert [(row["schedule"], float(row["cost"])) for row in csv.DictReader(io.StringIO(result.stdout))] == [
        (one.schedule, one.cost) for one in made.warehouse.tradeoff("two", against="tank_margin")
    ]


def test_sql_comes_from_an_argument_a_file_or_the_input(made, tmp_path):
    query, path = "SELECT count(*) AS n, 'nan'::DOUBLE AS x, '17:00'::TIME AS t FROM builds", tmp_path / "q.sql"
    path.write_text(query, encoding="utf-16")
    for arguments in ([query], [f"-- n = builds\n{query}"], ["--file", path], ["-"]):
        result = run(made.warehouse.path, "sql", *arguments, "--format", "json", input=query)
        assert json.loads(result.stdout) == [{"n": 9, "x": None, "t": "17:00:00"}]
    result = run(made.warehouse.path, "sql", "--analysis", "search_table", "--max-rows", 2)
    assert len(result.stdout.splitlines()) == 4
    assert "first 2 rows" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["best", "onee"], 'Did you mean "one"'),
        (["best", "one", "--max-pumps", "[/x]"], "[/x]"),
        (["best", "one", "--tariff", "absent.csv"], "absent.csv"),
        (["best", "one", "--top", "0"], "--top"),
        (["sql", "DROP TABLE builds"], "read-only"),
        (["sql"], "cost_distribution"),
        (["export", "one", "111", "--output", "x.csv"], "Give 6"),
        (["export", "one", "111111", "--output", "x.txt"], ".inp"),
        (["export", "one", "111111", "--output", "absent/x.csv"], "no folder"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(made, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = run(made.warehouse.path, *arguments)
    assert (result.exit_code, result.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert message in result.stderr


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (OSError(28, "No space left", "x.inp"), 1, "Error: x.inp: No space left\n"),
        (KeyboardInterrupt, 130, "Interrupted.\n"),
    ],
)
def test_failures_of_the_system_get_one_line(made, monkeypatch, failure, status, message):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(Warehouse, "best", fail)
    result = run(made.warehouse.path, "best", "one")
    assert (result.exit_code, result.stderr) == (status, message)


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"pumpdb {__version__}\n"


def test_a_narrow_ascii_console_shows_whole_schedules_and_inert_names(odd):
    environment = os.environ | {"COLUMNS": "30", "PYTHONIOENCODING": "ascii"}
    result = subprocess.run(command(odd, "best", "[red]s"), capture_output=True, env=environment, check=True)
    assert Warehouse(odd).best("[red]s")[0].schedule.encode() in result.stdout
    assert rb"[bold]\u6cf5\x1b[2J" in result.stdout
    assert b"[red]s" in result.stderr


def test_a_closed_pipe_ends_quietly(made):
    arguments = command(made.warehouse.path, "sql", "FROM range(40000)", "--max-rows", "40000")
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_best_imports_no_simulator_and_no_data_frames(made, tmp_path):
    (tmp_path / "flat.csv").write_text("1\n" * 24)
    arguments = command(made.warehouse.path, "best", "one", "--tariff", "flat.csv", "--forecast", "flat.csv")
    arguments[1:1] = ["-X", "importtime"]
    result = subprocess.run([*arguments, "--max-starts", "1"], capture_output=True, text=True, check=True, cwd=tmp_path)
    modules = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert {"duckdb", "pumpdb.query.lookup.selection"} <= modules
    heavy = {"pydantic", "numba", "llvmlite", "wntr", "epyt", "numpy", "pandas", "pyarrow", "rich", "streamlit"}
    assert not modules & (heavy | {"pumpdb.hydraulics", "pumpdb.network", "pumpdb.search", "pumpdb.batch"})


def test_csv_text_cannot_become_a_formula_and_numbers_stay_numbers(odd, tmp_path):
    row = ["=1+1", " +1", "-2+3", "@x", "\t=1", "a;=1", "a\r=1", -1.5, -2, "plain", None]
    assert list(csv.reader(io.StringIO(csv_text(["=h"], [row]), newline=""))) == [
        ["'=h"],
        ["'=1+1", "' +1", "'-2+3", "'@x", "'\t'=1", "a;'=1", "a\n'=1", "-1.5", "-2", "plain", ""],
    ]
    assert (
        run(odd, "sql", "SELECT station, -1.5 AS x FROM stations", "--format", "csv").stdout
        == "station,x\n'@all,-1.5\n"
    )
    assert run(odd, "export", "[red]s", "1" * 48, "--output", tmp_path / "list.csv").exit_code == 0
    assert (
        (tmp_path / "list.csv")
        .read_text(encoding="utf-8-sig")
        .splitlines()[1]
        .startswith("00:00,'=SUM(A1),on,'@all,1,1,")
    )
