"""What each step of a limit costs."""

from collections.abc import Sequence
from itertools import accumulate

from pumpdb.core.errors import InputError
from pumpdb.query.lookup.conditions import Measure, measures
from pumpdb.query.lookup.question import Question
from pumpdb.query.lookup.selection import Hit, Selection, Stage

COUNTED = ("max_starts", "total_starts")
CONTINUOUS = ("peak_kw", "tank_margin", "pressure_margin")
_BUCKETS = 2048
_UNBOUNDED = 2**62


def require_summary(against: str) -> None:
    if against not in (*COUNTED, *CONTINUOUS):
        raise InputError(f'Cost cannot be set against "{against}". Choose from: {", ".join((*COUNTED, *CONTINUOUS))}.')


def tradeoff(question: Question, against: str) -> list[Hit]:
    require_summary(against)
    selection = question.selection
    stage = selection.everything()
    if stage is None:
        return []
    measured = [measures(one, question.fleet)[against] for one in question.manifests]
    if not selection.settled_in_sql:
        return _one_by_one(selection, measured, counted=against in COUNTED)
    relation = selection.relation(stage, measured)
    return (_cheapest_of_each if against in COUNTED else _frontier)(selection, stage, relation)


def _one_by_one(selection: Selection, measured: Sequence[Measure], *, counted: bool) -> list[Hit]:
    """Either kind of trade-off, where only the assignment of each schedule can tell whether it matches."""
    found: dict[float, Hit] = {}
    candidates, exact = selection.candidates(measured), measured[0].exact
    for value, hit in candidates if counted else sorted(candidates, key=lambda pair: (pair[1].cost, pair[0])):
        if (counted or value < next(reversed(found), _UNBOUNDED)) and selection.confirms(hit):
            found.setdefault(exact(selection.table(hit)) if exact else value, hit)
    return [found[value] for value in sorted(found, reverse=not counted)]


def _cheapest_of_each(selection: Selection, stage: Stage, relation: str) -> list[Hit]:
    """The cheapest schedule for each value, by value. Finding the costs first spares sorting every row."""
    least = dict(selection.reader.rows(f"SELECT value, min(cost) FROM {relation} GROUP BY value"))
    if not least:
        return []
    pairs = " OR ".join(f"(value = {value} AND cost = {cost})" for value, cost in least.items())
    return selection.hits(
        stage,
        f"{relation} WHERE cost <= {max(least.values())} AND ({pairs}) "
        f"QUALIFY row_number() OVER (PARTITION BY value ORDER BY {selection.order}) = 1",
        order="value",
    )


def _frontier(selection: Selection, stage: Stage, relation: str) -> list[Hit]:
    """The schedules that no other beats in one of cost and value while matching it in the other, cheapest first.

    A first pass finds the best value in each narrow bucket of cost. Only a row that betters all cheaper buckets can
    be on the frontier, which leaves few to sort.
    """
    reader, manifest = selection.reader, selection.sides[0].manifest
    spread = max(part.costs[1] for part in manifest.parts) - min(part.costs[0] for part in manifest.parts)
    shift = (spread // _BUCKETS).bit_length()
    buckets = reader.rows(f"SELECT cost >> {shift} AS bucket, min(value) FROM {relation} GROUP BY bucket ORDER BY 1")
    before = accumulate((value for _, value in buckets), min, initial=_UNBOUNDED)
    steps = [(bucket, bound) for (bucket, value), bound in zip(buckets, before, strict=False) if value < bound]
    if not steps:
        return []
    numbers, bounds = (reader.bind(list(column)) for column in zip(*steps, strict=True))
    by_value = selection.order.replace("cost", "cost, value", 1)
    return selection.hits(
        stage,
        f"{relation} JOIN (SELECT unnest({numbers}) AS bucket, unnest({bounds}) AS bound) "
        f"ON cost >> {shift} = bucket WHERE value < bound AND cost < {(steps[-1][0] + 1) << shift} "
        f"QUALIFY value < coalesce(min(value) OVER (ORDER BY {by_value} "
        f"ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), {_UNBOUNDED})",
    )
