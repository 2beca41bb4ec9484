"""Reading a market's file or a forecast, with a list for each thing that the file leaves open."""

from collections.abc import Callable
from typing import Any
from zoneinfo import available_timezones

import streamlit as st

from pumpdb.core.errors import InputError
from pumpdb.query import AmbiguousError, DaySeries
from pumpdb_app import words

Reader = Callable[..., DaySeries]

_LABELS = {"date": "Day", "column": "Column", "per": "Prices are per"}


def uploaded(key: str, label: str, read: Reader) -> DaySeries | None:
    """What the file holds, once nothing is left to choose. Nothing is ever chosen for the operator."""
    file = st.file_uploader(label, key=f"{key}_file")
    if file is None:
        return None
    options: dict[str, Any] = {}
    with st.container(horizontal=True):
        zone = f"{key}_zone"
        if timezone := st.session_state.get(zone):
            options["timezone"] = timezone
        # Each choice can raise the next question, so the lists are asked for afresh in every run.
        while isinstance(found := _read(key, file.file_id, options, read, file.getvalue(), file.name), AmbiguousError):
            if (chosen := _choose(f"{key} {file.file_id} {_chosen(options)}", found)) is None:
                break
            more = (*options.get("where", ()), chosen) if found.option == "where" else chosen
            if options.get(found.option) == more:
                break
            options[found.option] = more
        if timezone or "UTC" in (" ".join(found.notes) if isinstance(found, DaySeries) else str(found)):
            look: dict[str, Any] = {"index": None, "placeholder": "As in the file", "width": 240}
            st.selectbox("Your time zone", sorted(available_timezones()), key=zone, **look)
    if isinstance(found, AmbiguousError):
        st.caption(words.plain(f"{found.problem} Choose one from the list."))
    elif isinstance(found, InputError):
        st.error(f"Not applied. {words.message(found)}")
    return found if isinstance(found, DaySeries) else None


def _chosen(options: dict[str, Any]) -> str:
    return repr({name: value for name, value in options.items() if name != "timezone"})


def _choose(key: str, question: AmbiguousError) -> str | None:
    rows = question.option == "where"
    return st.selectbox(
        words.plain(question.choices[0].partition("=")[0]) if rows else _LABELS[question.option],
        question.choices,
        index=None,
        format_func=lambda choice: choice.partition("=")[2] if rows else choice,
        placeholder="Choose",
        key=f"{key} {question.option}",
        width=240,
    )


@st.cache_resource(max_entries=64, show_spinner="Reading the file")
def _read(
    kind: str, file_id: str, options: dict[str, Any], _read_file: Reader, _content: bytes, name: str
) -> DaySeries | InputError:
    try:
        return _read_file(_content, name=name, **options)
    except InputError as error:
        return error.with_traceback(None)
