"""Typing or uploading the tanks' measured levels."""

import streamlit as st

from pumpdb.query import DayPlan, LevelBand, read_levels
from pumpdb_app import words
from pumpdb_app.choices import level_texts
from pumpdb_app.state import PageState, change, current
from pumpdb_app.timeline.tanks import band_at
from pumpdb_app.widgets import attempt, control

_MOST_IN_VIEW = 6


def enter(state: PageState, plan: DayPlan) -> None:
    when = words.clock_after(state.build, state.periods_run)
    many = len(plan.bands) > _MOST_IN_VIEW
    place = st.expander(f"See or type the levels of the {len(plan.bands)} tanks") if many else st.container()
    with place, st.container(horizontal=True):
        for index, band in enumerate(plan.bands):
            with st.container(width=165):
                _box(state, index, band)
    if fault := st.session_state.pop("levels_file_fault", None):
        st.error(f"Not applied. {words.message(fault)}")
    levels, read = st.session_state.get("levels_read", (None, ()))
    said = read if levels == state.choices.level else ()
    usual = f"Levels above each tank's bottom at {when}. A tank left empty is taken to stand where EPANET has it."
    if many and said:
        # The first note lists every level that was read. The others are warnings.
        place.caption(words.message(said[0]))
        said = (f"The file gave {len(levels)} of the {len(plan.bands)} tanks' levels.", *said[1:])
    st.caption(words.message(" ".join(said) or usual))


def _box(state: PageState, index: int, band: LevelBand) -> None:
    def apply(level: float | None) -> None:
        levels = current().levels | {band.tank: level}
        change(level=level_texts({tank: value for tank, value in levels.items() if value is not None}))

    expected = band_at(band, state.periods_run)
    control(
        st.number_input,
        words.plain(f"{words.named('Tank', band.tank)} ({state.build.units['length']})"),
        f"level_{index}",
        state.choices.levels.get(band.tank),
        apply,
        value=None,
        min_value=-1.0,
        max_value=1e6,
        step=0.05,
        format="%g",
        placeholder=f"plan: {expected[0]:.2f}" if expected else None,
    )


def upload(state: PageState, plan: DayPlan) -> None:
    # A new key empties the uploader, so that it never shows a file that is not in force.
    build, key = state.build, f"levels_file_{st.session_state.setdefault('levels_uploads', 0)}"

    def uploaded() -> None:
        st.session_state["levels_uploads"] += 1
        if file := st.session_state[key]:
            at = build.start_clock_seconds + state.periods_run * build.period_seconds
            tanks = [band.tank for band in plan.bands]
            levels = read_levels(file.getvalue(), tanks, unit=build.units["length"], at=at, name=file.name)
            change(level=level_texts({tank: round(level, 4) for tank, level in levels.items()}))
            st.session_state["levels_read"] = current().level, levels.notes

    st.file_uploader(
        "Upload the levels from SCADA", key=key, on_change=attempt, args=("levels_file", uploaded), width=260
    )
