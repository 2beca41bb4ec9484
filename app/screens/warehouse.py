"""Warehouse and SQL: what is built, when, and how it verified, and a read-only query box."""

from dataclasses import asdict
from datetime import datetime
from decimal import Decimal
from typing import Any

import streamlit as st
from pumpdb_app import source, words
from pumpdb_app.widgets import show_table

import pumpdb
from pumpdb.batch.reports import bytes_text
from pumpdb.core.errors import PumpdbError
from pumpdb.core.records import cell_text, csv_text
from pumpdb.query import Table, analyses

MOST_ROWS = 10_000
MOST_SECONDS = 60
FIRST_QUERY = (
    "SELECT scenario, profile, schedule, cost, energy_kwh, max_starts\nFROM schedules\nORDER BY cost\nLIMIT 20"
)


def described(row: dict[str, Any]) -> dict[str, Any]:
    def money(name: str) -> str | None:
        return None if row[name] is None else words.money(row[name], row["currency"])

    holds = {
        "complete": "every schedule",
        "pool": "a pool, not every schedule",
        "empty": "none is feasible",
        "ceiling": f"up to a ceiling of {money('ceiling')}",
    }
    agreed = row["replayed"] and f"{row['replayed'] - row['disagreements']:,} of {row['replayed']:,} replayed"
    return row | {
        "status": holds.get(row["status"], row["status"]),
        "best_cost": money("best_cost"),
        "built_at": row["built_at"] and f"{datetime.fromisoformat(row['built_at']).astimezone():%Y-%m-%d %H:%M %Z}",
        "size": bytes_text(row["bytes"]) if row["bytes"] else None,
        "agreed": agreed or "not replayed",
    }


def builds(listed: list[Any]) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.header("What is built", anchor=False, width="content")
        st.caption(words.plain(source.warehouse().path), width="content")
    columns = {
        "scenario": ("Scenario", None),
        "profile": ("Profile", None),
        "status": ("Holds", None),
        "rows": ("Schedules", "%,d"),
        "best_cost": ("Cheapest", None),
        "built_at": ("Built", None),
        "agreed": ("EPANET agreed on", None),
        "engine": ("Engine", None),
        "seconds": ("Took (s)", "%,.1f"),
        "size": ("Size", None),
    }
    show_table([described(asdict(row)) for row in listed], columns)
    if said := [words.message(row.message) for row in listed if row.message and row.status != "damaged"]:
        st.info("  \n".join(said))
    for row in listed:
        if row.status == "damaged":
            st.error(words.message(row.message))
        if row.disagreements:
            text = f'EPANET disagreed on {row.disagreements} replayed in profile "{row.profile}" of "{row.scenario}".'
            st.warning(words.message(f"{text} `pumpdb verify` lists them."))


def query_box() -> None:
    examples = {analysis.title: analysis.sql for analysis in analyses()}

    def fill() -> None:
        st.session_state["query"] = examples.get(st.session_state["example"], st.session_state["query"])
        st.session_state.pop("result", None)

    st.header("Ask in SQL", anchor=False)
    text, options = st.columns([3, 1])
    kept: dict[str, Any] = {"persist_state": "session"}
    st.session_state.setdefault("query", FIRST_QUERY)
    query = text.text_area(
        "A read-only query. It can read nothing outside the warehouse.", key="query", height=200, **kept
    )
    with options:
        st.selectbox("Example analyses", examples, index=None, key="example", on_change=fill, **kept)
        left, right = st.columns(2, gap="xsmall")
        rows = left.number_input("Row limit", 1, MOST_ROWS, 1000, key="max_rows", **kept)
        seconds = right.number_input("Time limit (s)", 1, MOST_SECONDS, 10, key="max_seconds", **kept)
        run = st.button("Run", key="run", type="primary", icon=":material/play_arrow:", width="stretch")
    stored = source.warehouse()
    asked = query, stored.version()
    if run:
        st.session_state.pop("result", None)
        try:
            with st.spinner("Running the query"):
                st.session_state["result"] = asked, stored.sql(query, max_rows=rows, timeout_seconds=seconds)
        except PumpdbError as error:
            st.error("The query did not run to its end.")
            # DuckDB points at the fault with a caret, which needs fixed columns.
            st.code(str(error), language=None, wrap_lines=True)
    if (result := st.session_state.get("result")) and result[0] == asked:
        show_result(result[1])


def show_result(table: Table) -> None:
    st.dataframe({name: showable(table.column(name)) for name in table.columns}, hide_index=True, row_height=28)
    if table.truncated:
        st.warning(
            f"Only the first {words.counted(len(table), 'row')} are shown. Raise “Row limit” or narrow the query."
        )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.download_button(
            "Result (.csv)",
            lambda: csv_text(table.columns, table.rows).encode("utf-8-sig"),
            file_name="result.csv",
            mime="text/csv",
            on_click="ignore",
            icon=":material/download:",
        )
        st.caption(words.counted(len(table), "row"))
    for note in table.notes:
        st.info(words.message(note), icon=":material/info:")


def showable(values: list[Any]) -> list[Any]:
    """Numbers stay numbers, so that they sort. The rest becomes text, as not all of DuckDB's types reach a browser."""
    present = [value for value in values if value is not None]
    if all(isinstance(value, int | float | Decimal) and not abs(float(value)) >= 2**53 for value in present):
        return [float(value) if isinstance(value, Decimal) else value for value in values]
    return [None if value is None else cell_text(value) for value in values]


def show() -> None:
    if listed := pumpdb.list_builds(warehouse=source.warehouse().path):
        builds(listed)
        query_box()
    else:
        source.show_empty()


show()
