"""How large a build would be, and whether it may go ahead."""

import math
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pumpdb.batch.options import Allowance
from pumpdb.batch.reports import bytes_text, count_text, duration_text
from pumpdb.core.errors import InputError

if TYPE_CHECKING:
    from pumpdb.network.problem import Problem
    from pumpdb.search.results import Estimate

_WRITE_SECONDS_A_COLUMN = 1.3e-8
_SUMMARY_BYTES = 9.0
_BYTES_A_PERIOD = 0.45
_BYTES_A_DIGIT = 0.1
_FIXED_SECONDS = 2.0
_FIXED_BYTES = 500_000
_MOST_CEILING_GAIN = 1e6
_MOST_CHOICES_PROBED = 128


class TooBigError(InputError):
    """An enumeration is beyond the limits, or the free disk. `excess` says by what, without the remedies."""

    def __init__(self, message: str, excess: str = "") -> None:
        super().__init__(message)
        self.excess = excess

    @classmethod
    def of(cls, problem: "Problem", excess: str) -> "TooBigError":
        return cls(too_big(problem, excess), excess)


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """A profile's build, estimated from random probes of the search tree. Intervals are of about 95%.

    `seconds` is by the clock, with `workers` workers. `refusal` is why `build` would refuse it, or empty if it `fits`.
    `fits` is None when that depends on a ceiling that could not be found in a few seconds. `excess` is what
    rules an enumeration out. Where the `method` is "optimise", or there is no probing so large a tree, `rows` and
    `bytes` are not known, and are zero.
    """

    scenario: str
    profile: str
    engine: str
    engine_reason: str
    workers: int
    rows: float
    rows_interval: tuple[float, float]
    seconds: float
    seconds_interval: tuple[float, float]
    bytes: float
    bytes_interval: tuple[float, float]
    free_bytes: int
    ceiling: float | None
    fits: bool | None
    refusal: str
    notes: tuple[str, ...] = ()
    method: Literal["enumerate", "optimise"] = "enumerate"
    excess: str = ""


def beyond_probing(problem: "Problem", engine: str) -> str:
    """What rules an enumeration out from the size of its tree alone, if anything does. It takes no time."""
    from pumpdb.search.exact.choices import MOST_CHOICES

    choices = problem.decisions.choice_count
    ways = (
        f"its stations{' and valves' * bool(problem.decisions.valves)} can run in {count_text(choices)} ways a period"
    )
    if choices > MOST_CHOICES:
        return f"{ways}, over the limit of {MOST_CHOICES:,}"
    return ways if choices > _MOST_CHOICES_PROBED and _auto_and_hopeless(problem, engine) else ""


def _auto_and_hopeless(problem: "Problem", engine: str) -> bool:
    from pumpdb.search.constraints import Constraints
    from pumpdb.search.exact.reach import prospect_of

    return problem.scenario.search.method == "auto" and prospect_of(problem, Constraints(problem), engine) == "hopeless"


def beyond_any_ceiling(whole: Sizing, allowance: Allowance) -> str:
    """The excess of a search that is so large without its ceiling that no bound on cost could bring it in reach."""
    if whole.seconds <= _MOST_CEILING_GAIN * allowance.hours * 3600:
        return ""
    excess = f"about {duration_text(whole.seconds)} without its ceiling, over a million times the limit of"
    return f"{excess} {allowance.hours:g} h (--max-hours)"


def unprobed(problem: "Problem", engine: tuple[str, str], root: Path, workers: int, excess: str = "") -> Sizing:
    """The sizing of a pool, whose time alone is known, or of an enumeration that is too far beyond reach to probe."""
    seconds = math.inf if excess else problem.scenario.search.minutes * 60
    return Sizing(
        scenario=problem.scenario.name,
        profile=problem.profile.name,
        engine=engine[0],
        engine_reason=engine[1],
        workers=workers,
        rows=0.0,
        rows_interval=(0.0, math.inf),
        seconds=seconds,
        seconds_interval=(seconds, seconds),
        bytes=0.0,
        bytes_interval=(0.0, math.inf),
        free_bytes=_free_bytes(problem, root),
        ceiling=None,
        fits=not excess,
        refusal=excess and too_big(problem, excess),
        method="enumerate" if excess else "optimise",
        excess=excess,
    )


def _free_bytes(problem: "Problem", root: Path) -> int:
    from pumpdb.store.format.paths import profile_folder
    from pumpdb.store.lifecycle.listing import unfinished_bytes
    from pumpdb.store.lifecycle.writer import nearest_existing

    given_back = unfinished_bytes(profile_folder(root, problem.scenario.name, problem.profile.name))
    return shutil.disk_usage(nearest_existing(root)).free + given_back


def size_up(
    problem: "Problem",
    estimate: "Estimate",
    engine: tuple[str, str],
    ceiling: float | None,
    root: Path,
    workers: int,
    allowance: Allowance,
) -> Sizing:
    """Add the writing and the disk to the search's own estimate, and hold it against the limits."""
    from pumpdb.store.format.columns import Columns

    stations, decisions = len(problem.stations), problem.decisions
    columns = Columns(stations, decisions.periods, len(decisions.rows) - stations, bool(problem.network.tanks))
    row_bytes = _SUMMARY_BYTES + (_BYTES_A_PERIOD + _BYTES_A_DIGIT * (len(decisions.rows) - 1)) * columns.periods
    row_seconds = _WRITE_SECONDS_A_COLUMN * len(columns.wide + columns.narrow)
    rows = [float(count) for count in (estimate.rows, *estimate.rows_interval)]
    core_seconds = (estimate.core_seconds, *estimate.core_seconds_interval)
    seconds = [
        _FIXED_SECONDS + (float(core) + count * row_seconds) / workers
        for core, count in zip(core_seconds, rows, strict=True)
    ]
    disk = [_FIXED_BYTES + count * row_bytes for count in rows]
    free = _free_bytes(problem, root)
    excesses = []
    if rows[0] > allowance.rows:
        excesses.append(f"about {count_text(rows[0])} schedules, over the limit of {allowance.rows:,.0f} (--max-rows)")
    if seconds[0] > allowance.hours * 3600:
        excesses.append(
            f"about {duration_text(seconds[0])} with {workers} worker(s), over the limit of {allowance.hours:g} h "
            "(--max-hours)"
        )
    if disk[0] > free:
        excesses.append(
            f"about {bytes_text(disk[0])} of disk, where {root} has {bytes_text(free)} free "
            "(free more, as with `pumpdb remove`)"
        )
    if not (excesses or rows[0] or ceiling) and _auto_and_hopeless(problem, engine[0]):
        excesses.append("a search tree far too large to walk, in which no probe reached a schedule")
    return Sizing(
        scenario=problem.scenario.name,
        profile=problem.profile.name,
        engine=engine[0],
        engine_reason=engine[1],
        workers=workers,
        rows=rows[0],
        rows_interval=(rows[1], rows[2]),
        seconds=seconds[0],
        seconds_interval=(seconds[1], seconds[2]),
        bytes=disk[0],
        bytes_interval=(disk[1], disk[2]),
        free_bytes=free,
        ceiling=ceiling,
        fits=not excesses,
        refusal=too_big(problem, "; ".join(excesses)) if excesses else "",
        excess="; ".join(excesses),
    )


def too_big(problem: "Problem", excess: str) -> str:
    """The refusal, with the changes to this scenario that would shrink it."""
    scenario, horizon = problem.scenario, problem.scenario.horizon
    pumps, starts = sum(len(station.pumps) for station in problem.stations), scenario.limits.max_starts
    ways = []
    longer = [count for count in range(horizon.periods // 2, 0, -1) if horizon.periods % count == 0]
    if longer:
        ways.append(f"longer periods ([horizon] period_minutes = {horizon.seconds // longer[0] // 60})")
    if starts > 1:
        ways.append(f"fewer starts ([limits] max_starts = {min(starts, horizon.periods // 2 + 1) - 1 or 1})")
    if pumps > 1:
        ways.append(f"fewer scheduled pumps than these {pumps} (those left out of [[stations]] keep their controls)")
    if any(len(station.speeds) > 1 for station in problem.stations):
        ways.append("fewer speeds")
    if scenario.valves:
        ways.append("fewer [[valves]], settings or max_changes")
    if scenario.within_percent is None:
        ways.append("a cost ceiling ([store] within_percent = 3)")
    elif scenario.within_percent:
        ways.append(f"a lower cost ceiling ([store] within_percent = {scenario.within_percent / 2:g})")
    return (
        f'{scenario.source}: profile "{problem.profile.name}" is too big to build: {excess}. To store a pool of cheap '
        'schedules in place of every one, set [search] method = "optimise". '
        f"What would make it fit: {'; '.join(ways)}. `pumpdb check` estimates a scenario without building it, and "
        "`pumpdb solve` finds the cheapest schedules alone."
    )
