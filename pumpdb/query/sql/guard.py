"""Decides, from DuckDB's own parse tree, whether a user's SQL only reads.

A statement's type does not tell: `WITH a AS (COPY ... TO ...) FROM a` is a SELECT, and some table functions change
settings or run SQL given as text. Nor do DuckDB's settings suffice, for a folder it may read it may also write.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import duckdb

from pumpdb.core.errors import InputError

_READING_NODES = {"SELECT_NODE", "SET_OPERATION_NODE", "RECURSIVE_CTE_NODE", "CTE_NODE"}
_TABLE_FUNCTIONS = {
    *("range", "generate_series", "unnest", "repeat", "json_each", "json_tree", "glob"),
    *("read_parquet", "parquet_scan", "parquet_metadata", "parquet_file_metadata", "parquet_schema"),
    *("read_json", "read_json_auto", "read_csv", "read_csv_auto", "read_text"),
    *("duckdb_columns", "duckdb_tables", "duckdb_views", "duckdb_functions", "duckdb_schemas", "duckdb_types"),
    *("duckdb_keywords", "duckdb_settings", "pragma_table_info", "pragma_version"),
}
_REFUSED_SCALARS = {"json_serialize_plan", "write_log", "sleep_ms"}
_EXPLAIN = re.compile(r"\A((?:\s|--[^\r\n]*\r?\n)*)explain\s+(analy[sz]e\s+)?", re.IGNORECASE)
_READ_ONLY = "SQL on the warehouse is read-only"


def check_reads_only(connection: duckdb.DuckDBPyConnection, query: str, table_macros: frozenset[str]) -> None:
    """Raise InputError unless the query is one SELECT, perhaps explained, that calls only harmless functions."""
    [(serialised,)] = connection.execute("SELECT json_serialize_sql(?)", [_EXPLAIN.sub(r"\1", query)]).fetchall()
    try:
        tree = json.loads(serialised)
    except RecursionError:
        raise InputError("The query is nested too deeply. Split it up with WITH.") from None
    if tree["error"]:
        if tree["error_type"] == "parser":
            raise InputError(f"The query is not valid SQL: {tree['error_message']}.")
        pivot = " A PIVOT must list its columns: ON profile IN ('a', 'b')." if "pivot" in query.lower() else ""
        raise InputError(f"{_READ_ONLY}. Give one SELECT, DESCRIBE, SHOW, SUMMARIZE or EXPLAIN.{pivot}")
    if len(tree["statements"]) != 1:
        raise InputError(f"The query has {len(tree['statements'])} statements. Give one, such as: FROM builds")
    for node in _nodes(tree):
        kind = node.get("type")
        if isinstance(kind, str) and kind.endswith("_NODE") and kind not in _READING_NODES:
            raise InputError(f"{_READ_ONLY}, so a query cannot hold {kind.split('_')[0]}.")
        if kind == "TABLE_FUNCTION":
            name = str(node["function"].get("function_name")).lower()
            if name not in _TABLE_FUNCTIONS | table_macros:
                raise InputError(f"{_READ_ONLY}, and {name}() is not among the table functions it offers.")
        if (name := str(node.get("function_name")).lower()) in _REFUSED_SCALARS:
            raise InputError(f"{_READ_ONLY}, and does not offer {name}().")


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    pending = [tree]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            yield item
            pending.extend(item.values())
        elif isinstance(item, list):
            pending.extend(item)
