"""When nothing matches: how far each single filter would have to give way."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pumpdb.core.filters import number_text, option
from pumpdb.query.answer import Relaxation
from pumpdb.query.lookup.conditions import Condition, Measure
from pumpdb.query.lookup.pricing import Pricing
from pumpdb.query.lookup.question import Question
from pumpdb.query.lookup.selection import Selection, Side


def relaxations(asked: Question) -> Iterator[Relaxation]:
    """The caller has found that the question has no match."""
    # What matches does not depend on prices, and the stored ones need no arithmetic.
    question = Question(asked.reader, asked.manifests, asked.filters, Pricing(), "worst")
    filters = question.filters
    for index, condition in enumerate(question.selection.sides[0].conditions):
        if condition.name != "without_pump" and (limit := _least_limit(question.selection, index)) is not None:
            relaxation = _relaxation(question, condition, limit)
            # A shorter past also puts a lost pump out sooner.
            unsure = condition.name == "so_far" and filters.without_pump
            if not unsure or question.under(relaxation.filters).selection.cheapest(1):
                yield relaxation
    for pump in filters.without_pump:
        relaxed = replace(filters, without_pump=[other for other in filters.without_pump if other != pump])
        if question.under(relaxed).selection.cheapest(1):
            text = f"leave out --without-pump {pump}"
            yield Relaxation(name="without_pump", window=None, value=pump, filters=relaxed, text=text)


def _least_limit(selection: Selection, index: int) -> float | None:
    """The tightest limit on one condition that some schedule meets along with all the others.

    Each value found tightens the search for the next, so that most parts are ruled out by their ranges alone.
    """
    condition = selection.sides[0].conditions[index]
    measure, measures = condition.measure, [side.conditions[index].measure for side in selection.sides]
    nearest, least = condition.stored + 1, None

    def better(side: Side) -> list[Condition]:
        others = [*side.conditions[:index], *side.conditions[index + 1 :]]
        return others if least is None else [*others, side.conditions[index].at((least - 1) / measure.scale)]

    if not selection.settled_in_sql:
        least = _least_confirmed(selection.where(better), measures)
        return None if least is None else measure.shown(least)
    for stage in selection.where(better).stages(lambda: math.inf):
        narrowed = selection.where(better)
        stage = [side.possible(parts) for side, parts in zip(narrowed.sides, stage, strict=True)]
        if all(stage):
            [(found,)] = selection.reader.rows(f"SELECT min(value) FROM {narrowed.relation(stage, measures)}")
            least = least if found is None else found
            if least is not None and least <= nearest:
                break
    return None if least is None else measure.shown(least)


def _least_confirmed(selection: Selection, measures: Sequence[Measure]) -> int | None:
    least, exact = math.inf, measures[0].exact
    for bound, hit in sorted(selection.candidates(measures), key=lambda pair: pair[0]):
        if bound >= least:
            break
        if selection.confirms(hit):
            least = min(least, exact(selection.table(hit)) if exact else bound)
    return None if least == math.inf else int(least)


def _relaxation(question: Question, condition: Condition, limit: float) -> Relaxation:
    filters, fleet, name, window = question.filters, question.fleet, condition.name, condition.window
    value: float | str = limit
    if name == "so_far":
        kept = fleet.periods_run - int(limit)
        value = question.day.decisions.text([row[:kept] for row in fleet.so_far]) if kept else ""
        relaxed = replace(filters, so_far=value)
        text = f"--so-far {value} (no match follows period {kept + 1} as run)" if kept else "leave out --so-far"
    elif window:
        limits = filters.windows(name) | {str(window): limit}
        relaxed, text = replace(filters, **{name: limits}), f"{option(name)} {window}={number_text(limit)}"  # type: ignore[arg-type]
    else:
        relaxed, text = replace(filters, **{name: limit}), f"{option(name)} {number_text(limit)}"  # type: ignore[arg-type]
    return Relaxation(name=name, window=str(window) if window else None, value=value, filters=relaxed, text=text)
