"""Warehouses filled with made-up schedules, for tests that need stored rows and no hydraulics."""

import numpy as np

from pumpdb.core.assignment import rises
from pumpdb.core.fleet import Fleet
from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.scenario.model import Horizon, Limits, ModelFile, Profile, Scenario, Station
from pumpdb.search.results import Found, Plan, Shard, Tally
from pumpdb.store.format.inputs import fingerprint
from pumpdb.store.format.manifest import Day, Verification
from pumpdb.store.lifecycle.writer import Writer
from pumpdb.store.write.bands import consolidate
from pumpdb.store.write.pending import begin_build
from pumpdb.store.write.publish import publish

ENERGY_UNIT_KWH = 0.01


def make_day(sizes=(3,), periods=24, **changes):
    stations = tuple(
        Station(f"station {station}", tuple(f"p{station}{pump}" for pump in range(size)))
        for station, size in enumerate(sizes)
    )
    plain = {
        "network": "made-up.inp",
        "stations": stations,
        "periods": periods,
        "period_seconds": 86_400 // periods,
        "start_clock_seconds": 0,
        "units": {"flow": "CMH", "length": "m", "pressure": "m", "volume": "m³"},
        "currency": "$",
        "limits": Limits(max_starts=periods),
        "prices": tuple((0.1, 0.2, 0.5, 0.3)[4 * period // periods] for period in range(periods)),
        "plain_prices": True,
        "demand_charge": 0.0,
        "demand_multipliers": (0.7, 1.2, 1.3, 0.8),
    }
    return Day(**plain | changes)


def random_found(day, rows, seed=0):
    """At most `rows` distinct schedules, whose costs and starts follow from their energies and counts."""
    random = np.random.default_rng(seed)
    counts = np.stack([random.integers(0, len(s.pumps) + 1, (day.periods, rows), np.uint8) for s in day.stations])
    counts = np.ascontiguousarray(np.unique(counts, axis=2))
    rows = counts.shape[2]
    energy = (counts.sum(axis=0) * random.integers(9_000, 11_000, (day.periods, rows))).astype(np.int32)
    peak_kw = np.round(energy.max(axis=0) * ENERGY_UNIT_KWH * 3600 / day.period_seconds, 2)
    cost = sum(row * (price * ENERGY_UNIT_KWH) for row, price in zip(energy, day.prices, strict=True))
    starts = [[rises(row, day.limits.cyclic) for row in station.T.tolist()] for station in counts]
    fleet = Fleet(day.decisions)
    return Found(
        counts,
        energy,
        np.array(starts, np.int16),
        np.round(cost + day.demand_charge * peak_kw, COST_DECIMALS),
        peak_kw.astype(np.float32),
        np.round(random.uniform(0, 0.5, rows), 3).astype(np.float32),
        np.round(random.uniform(0, 9, rows), 2).astype(np.float32),
        np.array([max(fleet.pump_starts(one)) for one in counts.transpose(2, 0, 1).tolist()]),
        np.zeros(rows, np.float32),
    )


def split(found, pieces):
    arrays = (np.array_split(array, pieces, axis=-1) for array in found)
    return [Found(*map(np.ascontiguousarray, piece)) for piece in zip(*arrays, strict=True)]


def publish_found(
    root, blocks, day, scenario="made-up", profile="base", *, edges=(), ceiling=None, settle=True, **findings
):
    """Publish each block as a shard. `scenario` is a name, or a real Scenario to keep as the build's inputs.

    `findings` are fields of the manifest, such as `pool` or `own_day`.
    """
    if isinstance(scenario, str):
        horizon = Horizon(day.periods, day.period_seconds)
        model = ModelFile(day.network, "[END]\n")
        scenario = Scenario(scenario, "made-up.toml", model, horizon, day.stations, profiles=(Profile(profile),))
    chosen = scenario.profile(profile)
    tally = Tally(np.zeros((day.periods, len(Reason)), np.int64))
    shards = tuple(Shard(index, ((index,),), 1.0) for index in range(len(blocks)))
    with Writer(root, "build") as writer:
        writer.lock()
        pending = begin_build(
            root,
            scenario,
            chosen,
            day=day,
            fingerprint=fingerprint(scenario, chosen, 0),
            engine="native",
            plan=Plan(shards, tally, ceiling, ENERGY_UNIT_KWH),
            edges=edges,
        )
        parts = []
        for index, block in enumerate(blocks):
            parts += pending.write_shard(index, lambda sink, block=block: sink(block) or tally).parts
        tally.counts[:, Reason.OK] = sum(part.rows for part in parts)
        tally.counts[:, Reason.TANK_EMPTY] = 1
        manifest = publish(
            pending,
            parts=consolidate(pending.folder, pending.columns, parts),
            tally=tally,
            within_percent=None if ceiling is None else 5.0,
            verification=Verification(),
            engine_reason="made up",
            seconds=1.0,
            **findings,
        )
        if settle:
            writer.settle()
    return manifest
