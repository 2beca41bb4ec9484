"""The operators' dashboard, which `pumpdb dashboard` serves.

Streamlit puts this folder on the import path, so `pumpdb_app` is found in a checkout and in an installed wheel alike.
"""

import streamlit as st
from pumpdb_app import source, words
from pumpdb_app.desk import follow_address

from pumpdb.core.errors import PumpdbError

st.set_page_config(page_title="pumpdb", page_icon="💧", layout="wide", initial_sidebar_state=310)
# The menu empties the address. Filled again before the change of page, it is one step in the browser's history.
follow_address()
page = st.navigation(
    [
        st.Page("screens/find.py", title="Find a schedule", icon=":material/schedule:", default=True),
        st.Page("screens/check.py", title="Levels and pressures", icon=":material/water:"),
        st.Page("screens/explore.py", title="Explore", icon=":material/bar_chart:"),
        st.Page("screens/warehouse.py", title="Warehouse and SQL", icon=":material/database:"),
    ],
    position="top",
)
# Streamlit's wide margins would fold the figures onto a second line of a 1366-pixel screen.
st.html(
    "<style>.stMainBlockContainer {padding-inline: 2.5rem} "
    ".st-key-query textarea, .st-key-tariff textarea, .st-key-forecast textarea "
    "{font-family: 'Source Code Pro', monospace; font-size: 0.85rem}</style>"
)
try:
    source.watch()
    page.run()
except (PumpdbError, OSError) as error:
    st.error(words.message(error))
