"""The warehouse behind the app, and a memory of its answers that lasts until the next build is published."""

import os
import shlex
import subprocess
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

import streamlit as st

import pumpdb
from pumpdb.core.errors import PumpdbError
from pumpdb.query import DayPlan, Warehouse
from pumpdb_app import words

WATCH_SECONDS = 3
LOOKUP_ONLY = "This dashboard only looks up. To put plans in force and to search, start it with `--allow-changes`."

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def warehouse() -> Warehouse:
    """`pumpdb dashboard` names it in PUMPDB_WAREHOUSE."""
    return Warehouse()


def changes_allowed() -> bool:
    """Whether visitors may put plans in force and start searches, which `pumpdb dashboard` decides."""
    return os.environ.get("PUMPDB_DASHBOARD_CHANGES") == "yes"


def remembered(ask: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
    """Call once for these arguments and these builds, whoever asks. The result is shared, so leave it unchanged."""
    stored = warehouse()
    key = repr((stored, stored.version(), ask.__module__, ask.__qualname__, args, kwargs))
    return _remembered(key, lambda: ask(*args, **kwargs))


@st.cache_resource(max_entries=128, show_spinner=False)
def _remembered(key: str, _ask: Callable[[], Any]) -> Any:
    return _ask()


def contents() -> tuple[dict[str, list[str]], list[str]]:
    """Each scenario's profiles, and a message for each build that is too damaged to be asked about."""
    built: dict[str, list[str]] = {}
    unreadable = []
    for row in remembered(pumpdb.list_builds, warehouse=warehouse().path):
        if row.status == "damaged" and row.rows is None:
            unreadable.append(row.message)
        elif row.status != "unfinished":
            built.setdefault(row.scenario, []).append(row.profile)
    return built, unreadable


def watch() -> None:
    """Draw the page again when a build is published or removed, or a plan put in force, even if nobody touches it."""
    version = warehouse().version()
    if st.session_state.get("version", version) != version:
        st.toast("The warehouse has changed. This page now shows its latest builds.", duration="long")
    st.session_state["version"] = version
    st.session_state.pop("plan_seen", None)
    if text := st.session_state.pop("toast", None):
        st.toast(text, duration="long")
    _poll()


@st.fragment(run_every=WATCH_SECONDS)
def _poll() -> None:
    if warehouse().version() != st.session_state["version"]:
        st.rerun()
    if (seen := st.session_state.get("plan_seen")) and seen != _latest(seen[0]):
        st.session_state["plan_seen"] = _latest(seen[0])
        st.session_state["toast"] = "Another plan has been put in force."
        st.rerun()


def note_plan(scenario: str) -> None:
    """Watch this scenario's plan in force, as it is now."""
    st.session_state["plan_seen"] = _latest(scenario)


def readable_plan(scenario: str) -> DayPlan | None:
    """The plan in force. A damaged one must not stop lookups, so it is left to the pages that need it to report."""
    with suppress(PumpdbError, OSError):
        return warehouse().plan_in_force(scenario)
    return None


def _latest(scenario: str) -> tuple[str, str | None]:
    plan = readable_plan(scenario)
    return scenario, plan.id if plan else None


def show_empty() -> None:
    """Say how to fill the warehouse."""
    path = str(warehouse().path)
    quoted = subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(path)
    st.header("The warehouse is empty", anchor=False)
    st.markdown(f"Nothing is built in {words.plain(path)} yet. To try the Any Town example, run this in a terminal:")
    st.code(f"pumpdb demo --warehouse {quoted}", language=None, wrap_lines=True)
    st.markdown("For your own EPANET model:")
    st.code(f"pumpdb init MODEL.inp\npumpdb build MODEL.toml --warehouse {quoted}", language=None, wrap_lines=True)
    st.caption("Leave this page open: the schedules appear as soon as they are built.")
