"""Users' SQL reads the warehouse and does nothing else."""

import signal
from _thread import interrupt_main
from threading import Timer

import pytest

from pumpdb import InputError, PumpdbError, Warehouse
from pumpdb.query.sql import sandbox


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


WRITES = [
    "DROP VIEW schedules",
    "DELETE FROM builds",
    "CREATE TEMP TABLE t AS SELECT 1",
    "COPY builds TO '{outside}/new.csv'",
    "COPY builds TO '{root}/new.csv'",
    "COPY (SELECT 1) TO '{part}'",
    "SELECT 1; COPY builds TO '{root}/new.csv'",
    "EXPLAIN ANALYZE COPY builds TO '{root}/new.csv'",
    "WITH a AS (COPY builds TO '{root}/new.csv') FROM a",
    "SELECT (WITH a AS (DELETE FROM builds RETURNING 1) FROM a)",
    "FROM query('WITH a AS (COPY builds TO ''{root}/new.csv'') FROM a')",
    "FROM enable_logging(storage = 'file', storage_path = '{root}/log')",
    "EXPORT DATABASE '{root}/dump'",
    "ATTACH '{root}/new.duckdb'",
    "SET enable_external_access = true",
    "INSTALL '{outside}/absent.duckdb_extension'",
    "LOAD '{outside}/absent.duckdb_extension'",
    "CHECKPOINT",
]
READS = [
    "FROM '{outside}/private.csv'",
    "FROM read_text('{outside}/private.csv')",
    "FROM read_csv('{root}/../private.csv')",
    "FROM read_csv('{root}-2/private.csv')",
    "FROM read_csv('private.csv')",
    "FROM glob('{outside}/*')",
]


def test_sql_writes_nothing_and_reads_nothing_outside(small, tmp_path, monkeypatch):
    root, manifests = small
    (tmp_path / "warehouse-2").mkdir()
    for folder in (tmp_path, tmp_path / "warehouse-2"):
        (folder / "private.csv").write_text("a\n1\n")
    monkeypatch.chdir(tmp_path)
    places = {"root": root, "outside": tmp_path, "part": manifests[0].path(manifests[0].parts[0])}
    warehouse, before = Warehouse(root), contents(tmp_path)
    for queries, message in ((WRITES, "read-only"), (READS, "only inside the warehouse")):
        for query in queries:
            with pytest.raises(InputError, match=message):
                warehouse.sql(query.format(**places))
    assert contents(tmp_path) == before


def test_no_extension_is_fetched_or_loaded_unasked(made):
    names = ["autoinstall_known_extensions", "autoload_known_extensions", "enable_external_access"]
    settings = made.warehouse.sql("SELECT DISTINCT value FROM duckdb_settings() WHERE name IN ?", [names])
    assert settings.rows == (("false",),)


@pytest.mark.parametrize(
    "query",
    [
        "DESCRIBE schedules",
        "SHOW TABLES",
        "SUMMARIZE builds",
        "explain SELECT min(cost) FROM schedules",
        "-- a comment\nSELECT 'DROP; COPY_QUERY_NODE' AS type;",
        "PIVOT builds ON profile IN ('low', 'mid') USING min(best_cost) GROUP BY scenario",
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3) FROM n",
    ],
)
def test_what_only_reads_is_allowed(made, query):
    assert len(made.warehouse.sql(query)) > 0


@pytest.mark.parametrize(
    ("query", "message"),
    [
        *(("SELEC 1", "not valid SQL"), ("", "0 statements"), ("SELECT cots FROM schedules", "cots")),
        *(("\udcff", "UTF-8"), ("SELECT INTERVAL 1000000000 DAY", "Cast it")),
        ("-- why\nEXPLAIN ANALYZE DROP VIEW schedules", "read-only"),
    ],
)
def test_a_mistake_is_bad_input(made, query, message):
    with pytest.raises(InputError, match=message):
        made.warehouse.sql(query)


def test_a_comment_may_come_before_explain(made):
    assert made.warehouse.sql("-- why\r\n-- slow?\nEXPLAIN FROM builds").columns == ("explain_key", "explain_value")


def test_the_row_limit_stops_a_query_without_end(made):
    table = made.warehouse.sql("FROM range(1000000000000)", max_rows=3)
    assert (table.rows, table.truncated) == (((0,), (1,), (2,)), True)
    assert not made.warehouse.sql("FROM range(3)", max_rows=3).truncated


@pytest.mark.parametrize("select", ["sum(hash(range))", "range"])
def test_the_time_limit_stops_a_query_without_end(made, select):
    query = f"SELECT {select} FROM range(1000000000000) WHERE range < 200000 OR hash(range) = 1"
    with pytest.raises(PumpdbError, match=r"limit of 0\.2 s"):
        made.warehouse.sql(query, timeout_seconds=0.2)


def test_parameters_and_columns_of_one_name(made):
    table = made.warehouse.sql("SELECT $name AS a, 2 AS a", {"name": "'; --"})
    assert table.records() == [{"a": "'; --", "a_1": 2}]


def test_ctrl_c_during_a_query_is_a_keyboard_interrupt(made, monkeypatch):
    monkeypatch.setattr(sandbox, "check_reads_only", lambda *_: Timer(0.3, interrupt_main).start())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            made.warehouse.sql("SELECT sum(hash(range)) FROM range(1000000000000)", timeout_seconds=30)
    finally:
        signal.signal(signal.SIGINT, previous)
