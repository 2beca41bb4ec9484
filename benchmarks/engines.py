"""What a steady-state solution costs in each engine, on one core."""

import math
import random
import time
from pathlib import Path

import numpy as np

from benchmarks.epanet_speed import mean_day
from benchmarks.harness import SHARED, Row
from pumpdb.core.bundled import SCENARIOS
from pumpdb.hydraulics.choose import make_engine
from pumpdb.network.bind import bind
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import ModelFile
from pumpdb.search.exact.tree import Tree
from tests.searching import problem_of

ROUNDS = 5


class Timed:
    """An engine that adds up the processor time of its calls, set-up and verdicts included."""

    def __init__(self, engine):
        self._engine, self.name, self.initial = engine, engine.name, engine.initial
        self.seconds, self.solutions = 0.0, 0

    def advance(self, *arguments):
        began = time.thread_time()
        outcome = self._engine.advance(*arguments)
        self.seconds += time.thread_time() - began
        self.solutions += outcome.solutions
        return outcome


def walk(problem, engine, width):
    """Seconds a solution while a random `width` partial schedules go through the day, and some whole days."""
    timed, draw = Timed(engine), np.random.default_rng(0)
    tree = Tree(problem, timed)
    path = [tree.root()]
    for period in range(tree.periods):
        if not path[-1].size:
            return timed.seconds / timed.solutions, []
        path[-1] = path[-1].take(np.sort(draw.integers(path[-1].size, size=width)))
        path.append(tree.grow(period, path[-1], math.inf, tree.new_tally()))
    days = tree.found(path).counts.transpose(2, 0, 1)
    return timed.seconds / timed.solutions, list(days[:: max(len(days) // 8, 1)])


def compare(problem, width):
    """Seconds a solution: native, the epanet engine, and bare EPANET. Each is the best of interleaved rounds."""
    native, epanet = make_engine(problem, "native"), make_engine(problem, "epanet")
    days = walk(problem, native, width)[1]
    rounds = [
        (
            walk(problem, native, width)[0],
            walk(problem, epanet, max(width // 64, 4))[0],
            np.divide(*mean_day(problem, days, 0.3)),
        )
        for _ in range(ROUNDS)
    ]
    return np.min(rounds, axis=0)


def ratio_row(work, mark, native, other):
    return Row(
        work,
        f"{mark} times",
        f"{other / native:.0f} times: {native * 1e6:.3g} µs to {other * 1e6:,.1f} µs",
        other / native >= mark,
    )


def town(junctions):
    """A square of streets, a fifth of them closing loops, with a pump at one corner and a tank at the other."""
    draw, side = random.Random(0), math.isqrt(junctions)
    nodes = [f"J{row}_{column}" for row in range(side) for column in range(side)]
    mains = [(f"J{row}_{column}", f"J{row}_{column + 1}", 200) for row in range(side) for column in range(side - 1)]
    mains += [
        (f"J{row}_{column}", f"J{row + 1}_{column}", 400 if column in (0, side - 1) else 150)
        for row in range(side - 1)
        for column in range(side)
        if column in (0, side - 1) or draw.random() < 0.2
    ]
    lines = ["[JUNCTIONS]", *(f"{node} 10 {draw.uniform(20, 80) / len(nodes)} day" for node in nodes)]
    lines += ["[RESERVOIRS]", "R 0", "[TANKS]", "T 50 4 0 8 30 0", "[PIPES]", f"riser {nodes[-1]} T 50 400 120"]
    lines += [f"P{index} {a} {b} {2000 / side} {size} 120" for index, (a, b, size) in enumerate(mains)]
    lines += ["[PUMPS]", f"pump R {nodes[0]} HEAD curve", "[CURVES]", "curve 90 60", "[PATTERNS]", "day 0.6 1 1.4 1"]
    lines += ["[TIMES]", "Pattern Timestep 6:00", "[OPTIONS]", "Units LPS"]
    return ModelFile("town.inp", "\n".join(lines))


def growth_row():
    sizes, seconds = [], []
    for junctions in (100, 400, 1600, 6400):
        scenario = make_scenario(town(junctions), tariff={"prices": [0.1]})
        problem = bind(scenario, scenario.profile())
        engine = make_engine(problem, "native")
        sizes.append(len(problem.network.links.ids))
        seconds.append(min(walk(problem, engine, 256)[0] for _ in range(ROUNDS)))
    power = np.polyfit(np.log(sizes), np.log(seconds), 1)[0]
    each = ", ".join(f"{1e6 * spent:.3g} µs at {size:,}" for size, spent in zip(sizes, seconds, strict=True))
    return Row("`native` against the number of links", "about linear", f"power {power:.2f}: {each}", power <= 1.25)


def measure(workspace: Path) -> list[Row]:
    native, epanet, bare = compare(problem_of(SCENARIOS / "anytown-paper-3.toml"), 16_384)
    rows = [
        ratio_row("a solution of Any Town, `native` to optimised EPANET called from compiled code", 120, native, bare),
        ratio_row("a solution of Any Town, `native` to the `epanet` engine", 40, native, epanet),
    ]
    for name, case, width in (("Net3", "net3", 2048), ("L-TOWN", "l-town", 256)):
        work, file = f"a solution of {name}, `native` to the `epanet` engine", SHARED / "cases" / f"{case}.toml"
        if file.is_file():
            native, epanet, _ = compare(problem_of(file), width)
            rows.append(ratio_row(work, 15, native, epanet))
        else:
            rows.append(Row(work, "15 times", "not run: the shared cases are absent", None))
    return [*rows, growth_row()]
