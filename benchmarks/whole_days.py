"""Whole days of large networks on one core: the native simulator against EPANET, and against the network's size."""

import json
import time
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.epanet_speed import mean_day
from benchmarks.harness import SHARED, Row
from pumpdb.hydraulics.native.simulator import NativeSimulator
from tests.hydraulics.native.test_simulator import whole_days
from tests.searching import problem_of

LARGE = SHARED / "cases" / "large"
MARKED = ("d-town-controls", "richmond", "net6")
BY_SIZE = ("ky14", "d-town-rules", "d-town-controls", "richmond", "ky4", "micropolis", "net6")
ROUNDS, LANES, EPANET_DAYS = 3, 256, 8


def days_of(problem, name):
    """The case's reference day, and others that differ from it in two places, as an optimiser's do."""
    reference = problem.decisions.parse(json.loads((LARGE / "references.json").read_text("utf-8"))[name]["schedule"])
    days, random = np.repeat([reference], LANES, axis=0), np.random.default_rng(0)
    for day in days[1:]:
        cells = random.integers(day.size, size=2)
        day.flat[cells] = day.flat[cells] == 0
    return days


def timed(name):
    """Seconds a day in the simulator and in EPANET, the simulator's bytes, and a day's links times steps."""
    problem = problem_of(LARGE / f"{name}.toml")
    days, simulator = days_of(problem, name), NativeSimulator(problem)
    lanes, rounds = whole_days(simulator, days), []
    simulator.run(lanes)
    work = len(problem.network.links.ids) * simulator.solutions / LANES
    for _ in range(ROUNDS):
        began = time.thread_time()
        simulator.run(lanes)
        rounds.append(((time.thread_time() - began) / LANES, mean_day(problem, days[:EPANET_DAYS], 0.3)[0]))
    tracemalloc.start()
    NativeSimulator(problem).run(whole_days(simulator, days[:32]))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return *np.min(rounds, axis=0), peak_bytes, work


def measure(workspace: Path) -> list[Row]:
    if not LARGE.is_dir():
        return [Row("whole days of large networks", "20 times", "not run: the shared cases are absent", None)]
    found, rows = {name: timed(name) for name in BY_SIZE}, []
    for name, (native, epanet, _, _) in found.items():
        work = f"whole days of `{name}`, `native` to optimised EPANET called from compiled code"
        measured = f"{epanet / native:.0f} times: {native * 1e3:.2f} ms to {epanet * 1e3:.1f} ms"
        marked = name in MARKED
        rows.append(Row(work, "20 times" if marked else "", measured, bool(epanet >= 20 * native) if marked else None))
    (*first, least_work), (*last, most_work) = found[BY_SIZE[0]], found[BY_SIZE[-1]]
    for what, at, unit, scale in (("time", 0, "ms", 1e3), ("memory", 2, "MB", 1e-6)):
        growth = last[at] / first[at] / (most_work / least_work)
        work = f"a day's {what} in `native`, from `{BY_SIZE[0]}` to `{BY_SIZE[-1]}`, over links times steps"
        measured = f"{growth:.2f} times linear: {first[at] * scale:.2g} to {last[at] * scale:.3g} {unit}"
        rows.append(Row(work, "twice linear", measured, bool(growth <= 2)))
    return rows
