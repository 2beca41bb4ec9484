"""Find a schedule: the answer, its cost and its timeline first, then the runners-up."""

import re
from typing import Literal

import streamlit as st
from pumpdb_app import controls, source, summary, words
from pumpdb_app.charts.timeline import timeline
from pumpdb_app.desk import Desk
from pumpdb_app.runners_up import runners_up

import pumpdb
from pumpdb.query import Answer, Ranked


def download(desk: Desk, ranked: Ranked, kind: Literal["csv", "inp"], label: str) -> None:
    """The file is made at the click, so that a change of filter never waits for it."""
    build, filters, stored = desk.build, desk.choices.filters, source.warehouse()

    def content() -> bytes:
        return pumpdb.export_schedule(
            stored,
            build.scenario,
            ranked.schedule,
            build.profile,
            kind=kind,
            without_pump=filters.without_pump,
            so_far=filters.so_far,
            **desk.pricing,
        ).content

    stem = re.sub(r"\W+", "-", f"{build.scenario} {build.profile}").strip("-")[:100] or "schedule"
    st.download_button(
        label,
        content,
        file_name=f"{stem}.{kind}",
        mime="text/csv" if kind == "csv" else "application/octet-stream",
        key=f"download_{kind}",
        on_click="ignore",
        icon=":material/download:",
        type="primary" if kind == "csv" else "secondary",
    )


def show_answer(desk: Desk, answer: Answer) -> None:
    ranked = desk.chosen(answer)
    # Containers that are always there keep the charts in their places, so that the browser need not remake them.
    with st.container():
        summary.heading(summary.title(desk, answer), desk)
        summary.in_force(desk)
    with st.container():
        summary.figures(desk, answer, ranked)
        summary.notes(desk, answer)
    timeline(desk.build, answer.prices, {"": ranked.pumps}, desk.choices.filters)
    with st.container(horizontal=True, vertical_alignment="center"):
        download(desk, ranked, "csv", "Switching list (.csv)")
        download(desk, ranked, "inp", "EPANET model (.inp)")
        controls.profile_shown(desk, "The model's profile", label_visibility="collapsed")
        st.page_link(
            "screens/check.py",
            label="Check levels and pressures",
            icon=":material/arrow_forward:",
            query_params=desk.choices.link(),
        )
    st.caption(words.plain(f"Pumps on in each period from {desk.build.clocks[0]}: {ranked.schedule}"))
    runners_up(desk, answer)


controls.answer_with(show_answer)
