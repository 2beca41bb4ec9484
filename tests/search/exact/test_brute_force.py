"""The search against every on/off matrix, each run in EPANET."""

import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpdb.core.assignment import rises
from pumpdb.core.fleet import Fleet
from pumpdb.core.schedule import Decisions, costs_agree
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.scenario.model import Station
from tests.networks import generated_problem, some_features
from tests.searching import counts_of, searched


def starts_of(row, cyclic):
    text = "".join(map(str, row))
    return (text + text[0] * cyclic).count("01")


def fewest_starts(stations, periods, cyclic):
    """For every table of counts, the starts of the busiest pump in the best of all the matrices that have it."""
    best, sizes = {}, [len(station.pumps) for station in stations]
    edges = list(itertools.pairwise(itertools.accumulate(sizes, initial=0)))
    for matrix in itertools.product(itertools.product((0, 1), repeat=periods), repeat=sum(sizes)):
        counts = tuple(tuple(map(sum, zip(*matrix[first:stop], strict=True))) for first, stop in edges)
        best[counts] = min(best.get(counts, math.inf), max(starts_of(row, cyclic) for row in matrix))
    return best


@pytest.mark.parametrize("engine", ["native", "epanet"])
@pytest.mark.parametrize("first", range(0, 24, 4))
def test_the_search_equals_brute_force(engine, first):
    feasible = 0
    for seed in range(first, first + 4):
        problem = generated_problem(seed, some_features(seed, count=3) if seed % 2 else ())
        limits, judge = problem.scenario.limits, Judge(problem)
        found = searched(problem, engine)[0]
        for counts, starts in fewest_starts(problem.stations, 4, limits.cyclic).items():
            verdict, row = judge.verdict(counts), found.get(problem.decisions.text(counts))
            assert (row is not None) == (verdict.feasible and starts <= limits.max_starts) or verdict.near_limit
            if row and verdict.feasible:
                feasible += 1
                assert costs_agree(verdict.cost, row.cost)
                assert row.max_starts == starts
                assert row.peak_kw == pytest.approx(verdict.peak_kw, rel=1e-4)
        for text, row in found.items():
            check_assignment(counts_of(text), problem.stations, limits.cyclic, row.max_starts)
    assert feasible > 0


def fleet_of(stations, periods, cyclic):
    return Fleet(Decisions(tuple(stations), (), periods, 3600, cyclic))


def check_assignment(counts, stations, cyclic, claimed):
    pumps = fleet_of(stations, len(counts[0]), cyclic).assign(counts)
    for station, row in zip(stations, counts, strict=True):
        assert [sum(int(pumps[pump][period]) for pump in station.pumps) for period in range(len(row))] == list(row)
    assert max(starts_of(row, cyclic) for row in pumps.values()) == claimed


@settings(max_examples=300)
@given(st.data(), st.integers(1, 9), st.booleans())
def test_an_assignment_has_the_counts_and_starts_that_it_claims(data, size, cyclic):
    counts = (tuple(data.draw(st.lists(st.integers(0, size), min_size=1, max_size=48))),)
    stations = [Station("main", tuple(map(str, range(size))))]
    check_assignment(counts, stations, cyclic, math.ceil(rises(counts[0], cyclic) / size))


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.parametrize(("size", "periods"), [(2, 7), (3, 5)])
def test_no_matrix_does_better_than_sharing_the_rises_evenly(size, periods, cyclic):
    stations = [Station("main", tuple(map(str, range(size))))]
    for counts, starts in fewest_starts(stations, periods, cyclic).items():
        assert math.ceil(rises(counts[0], cyclic) / size) == starts
