"""[tariff], with the model's own prices."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from pumpdb.api.init.text import listing, setting
from pumpdb.core.clock import DAY_SECONDS, Window
from pumpdb.network.problem import Problem

_HOW = 'per kWh, in equal slices of the day from 00:00; or file = "tariff.csv"'
_MOST_BANDS = 8


def tariff_table(problem: Problem) -> Iterator[str]:
    yield "[tariff]"
    if problem.scenario.tariff.prices is None:
        yield "# Unless you give prices here, those of the model apply, per kWh:"
        yield from listing(_model_prices(problem))
        yield setting("# prices = [0.1, 0.2, 0.3, 0.2]", _HOW)
        yield 'currency = "$"'
    else:
        yield "# The model has no prices. At a flat price of 1, costs are kWh: put your own tariff here."
        yield setting("prices = [1]", _HOW)
        yield setting('currency = ""', 'such as "$" or "EUR"')
    yield setting(f"# demand_charge = {problem.network.demand_charge:g}", "per peak kW; this is the model's")


def tariff_notes(problem: Problem) -> Iterator[str]:
    if problem.scenario.tariff.prices is not None:
        yield (
            f"{problem.scenario.network.name} has no energy prices. Until you put yours in [tariff], every kWh "
            "costs 1, and the cheapest schedule is the one that uses least energy."
        )
    elif free := [pump for pump, per_kwh in _prices_by_pump(problem).items() if not any(per_kwh)]:
        yield f"The model gives no price to {', '.join(free)}, which will run for nothing. See [tariff]."


def _prices_by_pump(problem: Problem) -> dict[str, list[float]]:
    ids = (problem.network.links.ids[pump.link] for pump in problem.network.pumps)
    return dict(zip(ids, problem.prices.per_kwh.tolist(), strict=True))


def _model_prices(problem: Problem) -> list[str]:
    """Each of the model's tariffs by clock time, with the pumps that pay it."""
    lengths = np.diff(problem.prices.start_seconds, append=DAY_SECONDS).tolist()
    payers: dict[str, list[str]] = {}
    for pump, per_kwh in _prices_by_pump(problem).items():
        bands, clock = [], problem.network.times.start_clock_seconds
        for price, slices in groupby(zip(per_kwh, lengths, strict=True), key=lambda pair: pair[0]):
            seconds = sum(length for _, length in slices)
            when = "all day" if seconds == DAY_SECONDS else f"in {Window(clock % DAY_SECONDS, seconds)}"
            bands.append(f"{price:g} {when}")
            clock += seconds
        if len(bands) > _MOST_BANDS:
            bands = [f"{len(bands)} prices from {min(per_kwh):g} to {max(per_kwh):g}"]
        payers.setdefault(", ".join(bands), []).append(pump)
    return [f"{', '.join(pumps)}: {summary}" for summary, pumps in payers.items()]
