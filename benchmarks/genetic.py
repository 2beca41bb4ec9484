"""A genetic algorithm over EPANET, the field's usual method, given ten times as long as `solve`. It needs pymoo.

It is pymoo's GA with feasibility first: 50 members, two-point crossover, and a mutation that moves switches. It starts
from the same schedules as the optimiser, and EPANET runs each generation on every core.
"""

import math
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import pumpdb
from benchmarks.harness import Row
from benchmarks.optimiser import LARGE, references
from pumpdb.batch.options import worker_count
from pumpdb.hydraulics.epanet.history import past_of
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.own_day import own_run
from pumpdb.hydraulics.simulators import make_simulator
from pumpdb.network.bind import bind
from pumpdb.network.problem import Problem
from pumpdb.search.constraints import Constraints
from pumpdb.search.optimise.goal import Goal
from pumpdb.search.optimise.guide import Batches, Guide
from pumpdb.search.optimise.space import Space
from pumpdb.search.optimise.starts import first_schedules

SECONDS = float(os.environ.get("PUMPDB_BENCHMARK_SECONDS", "60"))
"""What `solve` is given. The genetic algorithm gets ten times as much."""
_MEMBERS = 50


def evolve(problem: Problem, seconds: float) -> tuple[float, int]:
    """The least cost of a day that the judge accepts, and how many days were run."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem as Task
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.optimize import minimize

    space, random, judge = Space(Constraints(problem)), np.random.default_rng(0), Judge(problem, compiled=True)
    shape, options = (-1, space.units, space.periods), space.allowed.sum(axis=2)
    starts = np.array([space.plan(table) for table in first_schedules(problem, own_run(problem))])
    least, days = math.inf, 0

    def mutated(genes: np.ndarray) -> np.ndarray:
        """One cell in a member takes its neighbour's value, and one in every other member any value."""
        plans = genes.reshape(shape).copy()
        beside = np.where(random.random(plans.shape) < 0.5, np.roll(plans, 1, 2), np.roll(plans, -1, 2))
        edges = beside != plans
        moved = edges & (random.random(plans.shape) * edges.sum(axis=(1, 2), keepdims=True) < 1)
        reset = random.random(plans.shape) < 0.5 / plans[0].size
        anew = (plans + random.integers(1, options, plans.shape)) % options
        return np.where(reset, anew, np.where(moved, beside, plans)).reshape(len(genes), -1)

    class MoveSwitches(Mutation):
        def _do(self, _, genes, **__):
            return mutated(genes)

    class Day(Task):
        def _evaluate(self, genes, out, *_, **__):
            nonlocal least, days
            plans = genes.reshape(shape).astype(np.uint8)
            day, days = guide.days(plans), days + len(plans)
            rises = np.diff(plans.astype(int), axis=2).clip(0).sum(axis=2)
            excess = (rises - space.constraints.most_rises).clip(0).sum(axis=1)
            short = (-goal.gaps(day) - 1e-6).clip(0) @ (goal.weight * goal.binding) / goal.scale
            out["F"], out["G"] = goal.cost(day), short + excess
            best = np.where(out["G"] > 0, math.inf, out["F"]).argmin()
            if (
                not out["G"][best]
                and out["F"][best] < least
                and (verdict := judge.verdict(space.table(plans[best]))).feasible
            ):
                least = min(least, verdict.cost)

    with ThreadPoolExecutor(worker_count(None)) as executor:
        threads = Batches(lambda: False, executor)
        guide = Guide(space, make_simulator(problem, "epanet"), [], past_of(problem).levels_ft, threads, 5)
        goal = Goal(space.constraints, guide.days(starts[:1]))
        first = np.resize(starts, (_MEMBERS, starts[0].size)).astype(np.int64)
        first[len(starts) :] = mutated(mutated(first[len(starts) :]))
        algorithm = GA(_MEMBERS, sampling=first, crossover=TwoPointCrossover(), mutation=MoveSwitches(prob=1.0))
        task = Day(n_var=starts[0].size, n_obj=1, n_ieq_constr=1, xl=0, xu=options.ravel() - 1, vtype=int)
        minimize(task, algorithm, ("time", time.strftime("%H:%M:%S", time.gmtime(seconds))), seed=0)
    return least, days


def measure(workspace: Path) -> Iterator[Row]:
    for case in references():
        scenario = pumpdb.load_scenario(LARGE / f"{case}.toml")
        solution = pumpdb.solve(scenario, time_limit_seconds=SECONDS)
        ours, (theirs, days) = (
            solution[0].cost if solution else math.inf,
            evolve(bind(scenario, scenario.profile()), 10 * SECONDS),
        )
        told = ["none feasible" if cost == math.inf else f"{cost:.2f}" for cost in (theirs, ours)]
        yield Row(
            f"genetic algorithm, {10 * SECONDS:g} s, against solve, {SECONDS:g} s: {case}",
            "dearer",
            f"{told[0]} after {days:,} days, against {told[1]}",
            round(theirs, 2) > round(ours, 2),
        )
