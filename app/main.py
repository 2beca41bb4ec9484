"""The operators' dashboard, which `pumpdb dashboard` serves.

Streamlit puts this folder on the import path, so `pumpdb_app` is found in a checkout and in an installed wheel alike.
"""

from pathlib import Path

import streamlit as st
from pumpdb_app import source, words
from pumpdb_app.state import follow_address
from pumpdb_app.widgets import tracking_controls

from pumpdb.core.errors import PumpdbError

st.set_page_config(page_title="pumpdb", page_icon="💧", layout="wide", initial_sidebar_state=310)
# The menu empties the address. Filled again before the change of page, it is one step in the browser's history.
follow_address()
page = st.navigation(
    [
        st.Page("screens/find.py", title="Find a schedule", default=True),
        st.Page("screens/plan.py", title="Plan in force"),
        st.Page("screens/replan.py", title="Re-plan"),
        st.Page("screens/prices.py", title="Prices"),
        st.Page("screens/check.py", title="Levels and pressures"),
        st.Page("screens/explore.py", title="Explore"),
        st.Page("screens/warehouse.py", title="Warehouse and SQL"),
    ],
    position="top",
)
st.html(Path(__file__).with_name("style.css"))
try:
    source.watch()
    with tracking_controls(page.title):
        page.run()
except (PumpdbError, OSError) as error:
    st.error(words.message(error))
