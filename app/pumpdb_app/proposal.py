"""The schedule on screen, whether a lookup or a search gave it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pumpdb.core.ranking import Costed
from pumpdb.query import Answer
from pumpdb_app.state import PageState

if TYPE_CHECKING:
    from pumpdb.api.solution import Solution


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """`answer` is the lookup's, and None for a search. `sturdy` is on offer in place of a fragile `chosen`.

    `broken` tells the limits that a search's nearest day breaks. `origin` says how far a search's is to be trusted.
    """

    chosen: Costed
    title: str
    cautions: tuple[str, ...]
    notes: tuple[str, ...]
    sturdy: Costed | None
    answer: Answer | None = None
    broken: tuple[str, ...] = ()
    origin: str = ""


def looked_up(state: PageState, answer: Answer) -> Proposal:
    """The runner-up that the operator picked, or else the cheapest."""
    choices = state.choices
    place = next((at for at, one in enumerate(answer) if one.schedule == choices.schedule), 0)
    title = f"Cheapest {'known sturdy ' * choices.sturdy}schedule{' in the pool' * answer.pool}"
    return Proposal(
        chosen=answer[place],
        title=f"Schedule {place + 1}, your choice" if place else title,
        cautions=answer.cautions,
        # What is said of the water left in the tanks is about the first schedule.
        notes=(
            *(note for note in answer.saving_notes if not place or "schedule ends" not in note),
            *answer.other_notes,
        ),
        sturdy=answer.sturdy or next((one for one in answer if one.fragile is False), None),
        answer=answer,
    )


def searched(state: PageState, solution: "Solution") -> Proposal:
    chosen = solution[0] if solution else solution.nearest
    assert chosen
    title = f"Cheapest {'sturdy ' * state.choices.sturdy}schedule found"
    origin = "searched, and proven the cheapest" if solution.proven else "searched; a cheaper one may exist"
    if solution.sturdy and solution.sturdy.schedule == state.choices.schedule:
        chosen, title, origin = solution.sturdy, "Cheapest sturdy schedule found", "searched"
    if chosen.broken:
        title, origin = (
            "Nearest schedule found",
            "none that keeps every limit " + ("exists" if solution.proven else "was found"),
        )
    # The notice above the answer has these already.
    told = ("The cheapest schedule is fragile", "The nearest day,", "The optimiser also started")
    cautions = state.build.cautions
    # No saving is shown from measured levels, so nothing need qualify it.
    notes = [note for note in solution.notes if not (state.choices.level and "own day" in note)]
    return Proposal(
        chosen=chosen,
        title=title,
        cautions=cautions,
        notes=tuple(note for note in notes if note not in cautions and not note.startswith(told)),
        sturdy=solution.sturdy,
        broken=chosen.broken,
        origin=origin,
    )
