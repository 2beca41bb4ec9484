"""Replaying stored schedules in EPANET, which has the last word on them."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from pumpdb.batch.neighbours import neighbours
from pumpdb.core.reasons import meaning
from pumpdb.core.schedule import COST_DECIMALS, costs_agree
from pumpdb.hydraulics.epanet.judge import Judge, Verdict
from pumpdb.network.problem import Problem
from pumpdb.search.results import StoppedError
from pumpdb.store.format.manifest import Difference, Verification
from pumpdb.store.write.picks import Pick, Stored

CHEAPEST = 20
BUILD_SAMPLE = 200
NEIGHBOURS = 100
MAX_DISAGREEMENT_RATE = 0.15
"""Of the random sample, and of the feasible neighbours of the cheapest schedules."""

_MOST_CHEAPEST = 100 * CHEAPEST
_LEAST_DISAGREEMENTS, _LEAST_DROPPED = 3, 10
_NEIGHBOUR_ROUNDS = 4
_MOST_ROWS_READ = 4_000_000
"""To learn which neighbours are stored. One that is dearer than these rows is given the benefit of the doubt."""

_JUNCTIONS_WORTH_THREADS = 200
_DAYS_WORTH_COMPILING = 2000
_ROWS_WORTH_COMPILING = 1_000_000
_days_replayed = 0
"""By this process. No one small profile's replay pays for compiling the judge, but those of a long run do."""

_Judge = Callable[[Sequence[str]], list[Verdict]]


class Replay(NamedTuple):
    """`rejected` is what EPANET found infeasible. `standing` is the rest of what was replayed, cheapest first."""

    verification: Verification
    rejected: list[Pick]
    standing: list[Pick]
    least_dropped_cost: float


def replay(
    problem: Problem,
    stored: Stored,
    *,
    sample: int,
    seed: int | str,
    complete_to: float | None,
    cheapest: int | None = None,
    workers: int = 1,
    should_stop: Callable[[], bool] = lambda: False,
) -> Replay:
    """Judge a random sample, the cheapest schedules until so many have stood, and unstored neighbours of those.

    The build should hold every feasible schedule up to the cost `complete_to`, or every one at all if that is None.
    """
    cheapest = cheapest or CHEAPEST
    with _judging(problem, min(sample + cheapest, stored.rows), stored.rows, workers, should_stop) as judge:
        wanted = cheapest
        while True:
            best = stored.cheapest(wanted)
            stood = sum(verdict.feasible for verdict in judge([pick.schedule for pick in best]))
            if stood >= cheapest or len(best) < wanted or wanted >= _MOST_CHEAPEST:
                break
            wanted = min(2 * wanted, _MOST_CHEAPEST)
        sampled = stored.sample(sample, seed)
        picks = sorted({*best, *sampled})
        verdicts = dict(zip(picks, judge([pick.schedule for pick in picks]), strict=True))
        standing = [pick for pick in picks if verdicts[pick].feasible]
        limit = math.inf if complete_to is None else complete_to
        centres = [pick.schedule for pick in standing[:cheapest] if pick.cost <= limit]
        tried, passed_over, dropped = _look_for_dropped(problem, stored, centres, limit, judge)

    differences = {pick: found for pick in picks if (found := _difference(pick, verdicts[pick]))}
    verification = Verification(
        cheapest=len(best),
        sampled=len(sampled),
        sample_disagreements=sum(differences[pick].real for pick in sampled if pick in differences),
        max_cost_difference=round(max((abs(verdicts[pick].cost - pick.cost) for pick in standing), default=0.0), 6),
        differences=tuple(differences.values()),
        cheapest_stood=stood > 0 or len(best) == stored.rows,
        in_both=len({*best} & {*sampled}),
        neighbours=tried,
        stored_neighbours=passed_over,
        dropped=tuple(sorted(dropped, key=lambda schedule: (dropped[schedule], schedule))),
    )
    rejected = [pick for pick, found in differences.items() if found.rejected]
    return Replay(verification, rejected, standing, min(dropped.values(), default=math.inf))


@contextmanager
def _judging(problem: Problem, days: int, rows: int, workers: int, should_stop: Callable[[], bool]) -> Iterator[_Judge]:
    """A function from schedules to their verdicts, which runs each only once. `days` is about how many there are."""
    global _days_replayed
    _days_replayed += days
    compiled = True if _days_replayed >= _DAYS_WORTH_COMPILING or rows >= _ROWS_WORTH_COMPILING else None
    shared = Judge(problem, compiled=compiled)
    verdicts: dict[str, Verdict] = {}

    def judge(schedule: str) -> Verdict:
        if should_stop():
            raise StoppedError
        return shared.verdict(problem.decisions.parse(schedule))

    # Uncompiled, a judge of a small network spends its time in Python, where threads only hinder each other.
    side_by_side = compiled or problem.network.nodes.junctions >= _JUNCTIONS_WORTH_THREADS
    with ThreadPoolExecutor(workers if side_by_side else 1) as threads:

        def judge_all(schedules: Sequence[str]) -> list[Verdict]:
            new = [schedule for schedule in dict.fromkeys(schedules) if schedule not in verdicts]
            verdicts.update(zip(new, threads.map(judge, new), strict=True))
            return [verdicts[schedule] for schedule in schedules]

        yield judge_all


def _look_for_dropped(
    problem: Problem, stored: Stored, centres: Sequence[str], limit: float, judge: _Judge
) -> tuple[int, int, dict[str, float]]:
    """Judge unstored neighbours of these schedules, and then of any that proves to have been dropped.

    Gives how many were judged, how many stored ones were passed over meanwhile, and the cost of each dropped one.
    """
    decisions, seen, tried, passed_over = problem.decisions, set(centres), 0, 0
    dropped: dict[str, float] = {}
    for _ in range(_NEIGHBOUR_ROUNDS):
        around = (decisions.text(one) for centre in centres for one in neighbours(problem, decisions.parse(centre)))
        near = list(dict.fromkeys(islice((one for one in around if one not in seen), 4 * NEIGHBOURS)))
        if not near:
            break
        seen.update(near)
        unstored, read_to = stored.lacking(near, _MOST_ROWS_READ)
        chosen = unstored[:NEIGHBOURS]
        tried += len(chosen)
        passed_over += (near.index(chosen[-1]) + 1 if len(chosen) < len(unstored) else len(near)) - len(chosen)
        edge = min(limit, read_to)
        found = {
            schedule: verdict.cost
            for schedule, verdict in zip(chosen, judge(chosen), strict=True)
            if verdict.feasible
            and not verdict.near_limit
            and verdict.cost < edge
            and not costs_agree(verdict.cost, edge)
        }
        dropped |= found
        centres = sorted(found, key=found.__getitem__)
    return tried, passed_over, dropped


def _difference(pick: Pick, verdict: Verdict) -> Difference | None:
    if verdict.feasible and costs_agree(pick.cost, verdict.cost):
        return None
    cost = round(verdict.cost, COST_DECIMALS) if verdict.feasible else None
    return Difference(pick.schedule, pick.cost, cost, verdict.reason.name.lower(), verdict.near_limit)


def distrust(verification: Verification) -> str | None:
    """Why these results cannot be relied on, if they cannot."""
    count, sampled = verification.sample_disagreements, verification.sampled
    if not verification.cheapest_stood:
        return f"EPANET rejects all of the {verification.cheapest:,} cheapest schedules. {_example(verification)}"
    # One or two in a handful say nothing of the rate.
    if count > MAX_DISAGREEMENT_RATE * sampled and count >= min(_LEAST_DISAGREEMENTS, sampled):
        return (
            f"EPANET disagrees on {count:,} of {sampled:,} random schedules ({count / sampled:.0%}), which is over "
            f"the limit of {MAX_DISAGREEMENT_RATE:.0%}. {_example(verification)}"
        )
    dropped = len(verification.dropped)
    if dropped >= _LEAST_DROPPED and dropped > MAX_DISAGREEMENT_RATE * (dropped + verification.stored_neighbours):
        return (
            f"Of {dropped + verification.stored_neighbours:,} feasible neighbours of the cheapest schedules the search "
            f"dropped {dropped:,}, which is over the limit of {MAX_DISAGREEMENT_RATE:.0%}. "
            f"For instance, EPANET accepts {verification.dropped[0]}."
        )
    return None


def warning(verification: Verification) -> str | None:
    """What the user should know of real disagreements, if there are any."""
    said = []
    if verification.disagreements:
        said.append(
            f"EPANET disagrees on {verification.disagreements:,} of the schedules replayed "
            f"({verification.sample_disagreements:,} of {verification.sampled:,} drawn at random). "
            f"{_example(verification)} EPANET's own answer may not be unique on this network. "
            "Confirm a schedule with `pumpdb explain` before running it."
        )
    if verification.dropped:
        said.append(
            f"EPANET accepts {len(verification.dropped):,} neighbour(s) of the cheapest schedules that the search "
            f"dropped, such as {verification.dropped[0]}, so others may be missing too. A build with --engine epanet "
            "follows EPANET throughout."
        )
    return " ".join(said) or None


def _example(verification: Verification) -> str:
    first = min(verification.differences, key=lambda difference: not difference.real)
    if first.rejected:
        return f"For instance, it rejects {first.schedule}, as {meaning(first.reason)}."
    return f"For instance, {first.schedule} costs {first.epanet_cost:.2f} there, not {first.cost:.2f}."
