"""What operators may ask of a pool tomorrow, each as filters, another shape of tariff, or a wish for a sturdy day."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from pumpdb.core.clock import DAY_SECONDS, Window
from pumpdb.core.filters import Filters
from pumpdb.core.fleet import Fleet
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem
from pumpdb.search.optimise.pursuit import Judged

_EVENING = Window(17 * 3600, 4 * 3600)
_MARKET_DAYS = 8


class Question(NamedTuple):
    """`prices` has one for each period, or is None for the scenario's own."""

    filters: Filters = Filters()
    prices: Floats | None = None
    sturdy: bool = False


def standing_questions(problem: Problem, cheapest: Judged, random: np.random.Generator) -> list[Question]:
    """The likeliest first. Limits are drawn inwards from what the cheapest schedule does."""
    tariffs = [Question(prices=prices) for prices in _other_tariffs(problem, random)]
    ladders = [*_ladders(problem, cheapest), tariffs[::3], tariffs[1::3], tariffs[2::3]]
    outages = [Question(Filters(without_pump=station.pumps[0])) for station in problem.stations]
    rungs = [[ladder[rung] for ladder in ladders if rung < len(ladder)] for rung in range(max(map(len, ladders)))]
    return [Question(sturdy=True), *rungs[0], *outages, *(question for rung in rungs[1:] for question in rung)]


def mixed_question(problem: Problem, cheapest: Judged, random: np.random.Generator) -> Question:
    """Two kinds of limit at once, more often than not under prices of a random shape."""
    ladders = [ladder for ladder in _ladders(problem, cheapest) if ladder]
    ladders.append([Question(Filters(without_pump=station.pumps[0])) for station in problem.stations])
    shapes = [_random_prices(problem, random), _market_prices(problem, random)]
    prices = shapes[random.integers(2)] if random.random() < 0.6 else None
    filters = Filters()
    for at in random.permutation(len(ladders))[: 2 if prices is None else random.integers(2)]:
        chosen = ladders[at][random.integers(len(ladders[at]))].filters
        stated = {one.name: value for one in fields(Filters) if (value := getattr(chosen, one.name)) not in (None, ())}
        filters = replace(filters, **stated)
    return Question(filters, prices)


def _ladders(problem: Problem, cheapest: Judged) -> list[list[Question]]:
    """Each kind of limit, from the mildest to the hardest."""
    table, verdict = cheapest
    network, fleet = problem.network, Fleet(problem.decisions, (), None)
    starts = fleet.pump_starts(table)
    depth = (
        min((tank.max_level_ft - tank.min_level_ft for tank in network.tanks), default=0) * network.units.length_per_ft
    )
    foot = network.units.pressure_per_ft
    pressure = verdict.pressure_margin if np.isfinite(verdict.pressure_margin) else None
    ladders = [
        [Filters(max_starts=most) for most in range(max(starts) - 1, 0, -1)[:4]],
        [
            Filters(max_total_starts=most)
            for most in dict.fromkeys(int(sum(starts) * x) for x in (0.85, 0.7, 0.5))
            if most
        ],
        [Filters(max_peak_kw=verdict.peak_kw * share) for share in (0.97, 0.88, 0.75, 0.6)],
        [Filters(min_tank_margin=depth * share) for share in (0.05, 0.02, 0.1, 0.2) if depth],
        [Filters(min_pressure_margin=pressure + foot * feet) for feet in (1, 3, 8) if pressure is not None],
    ]
    running, energy_kwh = np.sum(table[: len(fleet.left)], axis=0), np.array(verdict.energy_kwh)
    for window in dict.fromkeys([_dearest_window(problem), _EVENING]):
        inside = [window.overlap_seconds(clock, problem.decisions.period_seconds) > 0 for clock in _clocks(problem)]
        most, kwh = int(running[inside].max(initial=0)), float(energy_kwh[inside].sum())
        fewer = sorted({most - 1, most * 3 // 4, most // 2, 0} - {-1, most}, reverse=True)
        ladders.append([Filters(max_pumps={str(window): pumps}) for pumps in fewer])
        ladders.append([Filters(max_kwh={str(window): kwh * share}) for share in (0.85, 0.6, 0.3) if kwh])
    return [[Question(filters) for filters in ladder] for ladder in ladders]


def _clocks(problem: Problem) -> list[int]:
    start, decisions = problem.network.times.start_clock_seconds, problem.decisions
    return [start + period * decisions.period_seconds for period in range(decisions.periods)]


def _dearest_window(problem: Problem) -> Window:
    """The first stretch at the highest price, or the evening if there is no dear time."""
    dear = (prices := problem.opening_prices) == prices.max()
    if dear.all():
        return _EVENING
    first = int(dear.argmax())
    seconds = int(np.append(dear[first:], False).argmin()) * problem.decisions.period_seconds
    return Window(_clocks(problem)[first] % DAY_SECONDS, min(seconds, DAY_SECONDS))


def _other_tariffs(problem: Problem, random: np.random.Generator) -> Iterator[Floats]:
    """Flat, cheap nights, some days of a power market, and the scenario's own at other hours."""
    own, hours = problem.opening_prices, np.array(_clocks(problem)) % DAY_SECONDS / 3600
    mean = float(abs(own).mean()) or 1.0
    yield np.full(len(own), mean)
    yield mean * np.where((hours < 7) | (hours >= 23), 0.5, 1.25)
    yield from (_market_prices(problem, random) for _ in range(_MARKET_DAYS))
    if np.ptp(own):
        yield from (np.roll(own, round(shift * len(own) / 24)) for shift in (2, -2, 12, -6, 6))


def _market_prices(problem: Problem, random: np.random.Generator) -> Floats:
    """A morning peak, a solar trough and an evening peak, each of a random hour, width and height."""
    hours = np.array(_clocks(problem)) % DAY_SECONDS / 3600

    def bump(earliest: float, latest: float, widest: float) -> Floats:
        apart = (hours - random.uniform(earliest, latest) + 12) % 24 - 12
        return np.exp(-((apart / random.uniform(widest / 2, widest)) ** 2))

    peaks = random.uniform(0, 1.5) ** 2 * bump(6, 9, 2.5) + random.uniform(0.3, 2) * bump(17, 20, 3.5)
    trough = min(random.uniform(0, 1.5), 1) * bump(11, 14, 4.5)
    return (float(abs(problem.opening_prices).mean()) or 1.0) * (1 + peaks - trough)


def _random_prices(problem: Problem, random: np.random.Generator) -> Floats:
    own, turn = problem.opening_prices, 2 * np.pi * np.array(_clocks(problem)) / DAY_SECONDS
    waves = sum(random.normal(0, 0.5 / cycles) * np.cos(cycles * turn + random.uniform(0, 7)) for cycles in (1, 2, 3))
    mean, kept = float(abs(own).mean()) or 1.0, random.random() ** 2
    return (kept * own + (1 - kept) * mean) * np.exp(waves + random.normal(0, 0.05, len(own)))
