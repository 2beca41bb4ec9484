"""Find a schedule: what it costs, whether it is safe, and its timeline; then the notes and the runners-up."""

import streamlit as st
from pumpdb_app import answer, summary
from pumpdb_app.proposal import Proposal
from pumpdb_app.runners_up import runners_up
from pumpdb_app.state import PageState


def show(state: PageState, proposal: Proposal) -> None:
    # Containers that are always there keep the timeline in its place, so that the browser need not remake it.
    with st.container(gap="xsmall"):
        summary.heading(proposal.title, state, origin=proposal.origin)
        summary.plan_link(state)
        summary.in_force(state)
    with st.container(gap="xsmall"):
        finish = answer.first_screen(state, proposal)
    with st.container():
        answer.notes_on(state, proposal)
    if proposal.answer:
        runners_up(state, proposal.answer, proposal.chosen)
    finish()


answer.answer_with(show)
