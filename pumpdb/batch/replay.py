"""Replaying stored schedules in EPANET, which has the last word on them."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from pumpdb.core.reasons import meaning
from pumpdb.core.schedule import COST_DECIMALS, Counts, costs_agree
from pumpdb.hydraulics.epanet.judge import Judge, Verdict
from pumpdb.network.problem import Problem
from pumpdb.search.results import StoppedError
from pumpdb.store.format.manifest import Difference, Verification
from pumpdb.store.write.picks import Pick, Stored

CHEAPEST = 20
BUILD_SAMPLE = 200
MAX_DISAGREEMENT_RATE = 0.15
"""Of the random sample. Where EPANET's own answer is not unique, as on van Zyl's network, 6% is usual."""

_MOST_CHEAPEST = 100 * CHEAPEST
_LEAST_DISAGREEMENTS = 3
_JUNCTIONS_WORTH_THREADS = 200
_DAYS_WORTH_COMPILING = 2000
_ROWS_WORTH_COMPILING = 1_000_000
_days_replayed = 0
"""By this process. No one small profile's replay pays for compiling the judge, but those of a long run do."""


class Replay(NamedTuple):
    """`rejected` is what EPANET found infeasible. `standing` is the rest of what was replayed, cheapest first."""

    verification: Verification
    rejected: list[Pick]
    standing: list[Pick]


def replay(
    problem: Problem,
    stored: Stored,
    *,
    sample: int,
    seed: int | str,
    workers: int = 1,
    should_stop: Callable[[], bool] = lambda: False,
) -> Replay:
    """Judge a random sample, and the cheapest schedules until CHEAPEST of them have stood."""
    global _days_replayed
    _days_replayed += min(sample + CHEAPEST, stored.rows)
    compiled = True if _days_replayed >= _DAYS_WORTH_COMPILING or stored.rows >= _ROWS_WORTH_COMPILING else None
    judges = threading.local()
    verdicts: dict[Pick, Verdict] = {}

    def judge(pick: Pick) -> Verdict:
        if should_stop():
            raise StoppedError
        if not hasattr(judges, "own"):
            judges.own = Judge(problem, compiled=compiled)
        return judges.own.verdict(counts_of(pick))

    # Uncompiled, a judge of a small network spends its time in Python, where threads only hinder each other.
    side_by_side = compiled or problem.network.nodes.junctions >= _JUNCTIONS_WORTH_THREADS
    with ThreadPoolExecutor(workers if side_by_side else 1) as pool:

        def judge_all(picks: Sequence[Pick]) -> None:
            new = [pick for pick in picks if pick not in verdicts]
            verdicts.update(zip(new, pool.map(judge, new), strict=True))

        wanted = CHEAPEST
        while True:
            cheapest = stored.cheapest(wanted)
            judge_all(cheapest)
            stood = sum(verdicts[pick].feasible for pick in cheapest)
            if stood >= CHEAPEST or len(cheapest) < wanted or wanted >= _MOST_CHEAPEST:
                break
            wanted = min(2 * wanted, _MOST_CHEAPEST)
        sampled = stored.sample(sample, seed)
        judge_all(sampled)

    differences = {pick: found for pick in sorted(verdicts) if (found := _difference(pick, verdicts[pick]))}
    standing = [pick for pick in sorted(verdicts) if verdicts[pick].feasible]
    verification = Verification(
        cheapest=len(cheapest),
        sampled=len(sampled),
        sample_disagreements=sum(differences[pick].real for pick in sampled if pick in differences),
        max_cost_difference=round(max((abs(verdicts[pick].cost - pick.cost) for pick in standing), default=0.0), 6),
        differences=tuple(differences.values()),
        cheapest_stood=stood > 0 or len(cheapest) == stored.rows,
        in_both=len({*cheapest} & {*sampled}),
    )
    return Replay(verification, [pick for pick, found in differences.items() if found.rejected], standing)


def counts_of(pick: Pick) -> Counts:
    return tuple(tuple(map(int, station)) for station in pick.schedule.split("/"))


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
    return None


def warning(verification: Verification) -> str | None:
    """What the user should know of real disagreements, if there are any."""
    if not verification.disagreements:
        return None
    return (
        f"EPANET disagrees on {verification.disagreements:,} of the schedules replayed "
        f"({verification.sample_disagreements:,} of {verification.sampled:,} drawn at random). "
        f"{_example(verification)} EPANET's own answer may not be unique on this network. "
        "Confirm a schedule with `pumpdb explain` before running it."
    )


def _example(verification: Verification) -> str:
    reasons = [difference.reason for difference in verification.differences if difference.real]
    if 2 * reasons.count("unbalanced") > len(reasons):
        return (
            "Mostly it fails to balance the network, which `Trials 1000` and `DAMPLIMIT 0.01` in the model's [OPTIONS] "
            "usually mend."
        )
    first = min(verification.differences, key=lambda difference: not difference.real)
    if first.rejected:
        return f"For instance, it rejects {first.schedule}, as {meaning(first.reason)}."
    return f"For instance, {first.schedule} costs {first.epanet_cost:.2f} there, not {first.cost:.2f}."
