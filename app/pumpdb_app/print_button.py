"""A button that opens a page of HTML in a tab of its own, and the browser's print dialog over it."""

from html import escape

import streamlit as st

_STYLE = """
button { font: inherit; height: 2.5rem; padding: 0 0.75rem; border: 0; border-radius: 0.5rem; cursor: pointer;
  color: white; background: var(--st-primary-color); white-space: nowrap }
"""
_SCRIPT = """
export default function ({ data, parentElement }) {
  parentElement.querySelector("button").onclick = () => {
    const tab = window.open(URL.createObjectURL(new Blob([data], { type: "text/html" })));
    tab?.addEventListener("load", () => tab.print());
  };
}
"""


def print_button(label: str, page: str) -> None:
    mount = st.components.v2.component("print", html=f"<button>{escape(label)}</button>", css=_STYLE, js=_SCRIPT)
    mount(key="print", data=page, width="content")
