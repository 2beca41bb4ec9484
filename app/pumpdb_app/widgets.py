"""A widget that mirrors one of the choices, and a table with units in its headings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import streamlit as st

from pumpdb.core.errors import InputError, PumpdbError
from pumpdb_app import words

STAYS = "It stays as it was. To lift it, click its button above the answer."


@contextmanager
def tracking_controls(page: str) -> Iterator[None]:
    """Around a run. Only the controls of a run that reached its end, on this page, are known to be in the browser."""
    last_page, keys = st.session_state.pop("drawn", (None, set()))
    st.session_state["delivered"] = keys if last_page == page else set()
    drawing: set[str] = set()
    st.session_state["drawing"] = drawing
    yield
    st.session_state["drawn"] = page, drawing


def control(
    widget: Callable[..., Any], label: str, key: str, shown: Any, apply: Callable[[Any], None], /, **options: Any
) -> None:
    """Draw a widget with the value `shown`, and `apply` a new one. If that is refused, say why beneath it."""
    fault = st.session_state.pop(f"{key}_fault", None)
    # Refused text stays to be corrected. Any other widget goes back to the value in force.
    # Setting a value that it already has would wipe what the operator has begun to type since.
    # But a browser that may lack the value must be sent it, or it would report the widget's default as a change.
    st.session_state["drawing"].add(key)
    unsure = key not in st.session_state["delivered"] or key not in st.session_state
    if not (fault and fault != STAYS and widget is st.text_area) and (unsure or st.session_state[key] != shown):
        st.session_state[key] = shown
    changed = partial(attempt, key, lambda: apply(st.session_state[key]))
    widget(label, key=key, on_change=changed, persist_state="session", **options)
    if fault:
        st.error(f"Not applied. {words.message(fault)}")


def amount(key: str, label: str, shown: float | None, apply: Callable[[float], None], step: float, **more: Any) -> None:
    """A box for a number. Emptying it is refused, since Escape does that."""

    def filled(value: float | None) -> None:
        if value is None:
            raise InputError(STAYS)
        apply(value)

    shown = None if shown is None else float(shown)
    control(st.number_input, label, key, shown, filled, value=None, step=step, format="%g", placeholder="Any", **more)


def attempt(key: str, action: Callable[[], None]) -> None:
    """A callback cannot draw in the widget's place, so its error waits there for the next run."""
    try:
        action()
    except PumpdbError as error:
        st.session_state[f"{key}_fault"] = str(error)


def show_table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, tuple[str, str | None]]) -> None:
    """`columns` gives each key's heading and, for numbers, its format. A column with no value at all is left out."""
    filled = {key: column for key, column in columns.items() if any(row[key] is not None for row in rows)}
    st.dataframe(
        {key: [row[key] for row in rows] for key in filled},
        column_config={
            key: st.column_config.NumberColumn(heading, format=style) if style else st.column_config.TextColumn(heading)
            for key, (heading, style) in filled.items()
        },
        hide_index=True,
        height="content" if len(rows) <= 12 else "auto",
        row_height=28,
        placeholder="",
    )
