"""A build of a pool: what is known already, then the optimiser's time in waves of one shard a worker.

The first shard holds the rows of the profile's last build and those of other profiles that EPANET accepts here. Each
wave starts from all that came before it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pumpdb.batch import inheritance
from pumpdb.batch.job import Job, Setting
from pumpdb.batch.reports import duration_text
from pumpdb.batch.versions import versions_for
from pumpdb.batch.workers import Exploration, run_exploration, run_shards
from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.core.stopwatch import working_clock
from pumpdb.hydraulics.simulators import choose_simulator
from pumpdb.network.problem import Problem
from pumpdb.scenario.model import SearchOptions
from pumpdb.search.pricing import energy_units_per_kwh
from pumpdb.search.results import Plan, StoppedError, Tally
from pumpdb.store.format.inputs import fingerprint
from pumpdb.store.format.manifest import Manifest, PoolRecord
from pumpdb.store.lifecycle.published import manifests
from pumpdb.store.write.parts import BandWriter
from pumpdb.store.write.pending import PendingBuild
from pumpdb.store.write.rows import Rows

LEAST_FRUITLESS_SECONDS = 15.0
"""No pool is published empty sooner, since a very short time may all have gone on starting up."""

LEAST_WAVE_SECONDS = 5.0
_WAVES, _MOST_WAVE_SECONDS = 3, 300.0
_TRIAL_SHARE, _LEAST_TRIAL_SECONDS = 0.1, 2.0
"""Of `[search] minutes`, what may go on the schedules of a last build with other inputs, and on all other profiles'."""

# EPANET has run every row already, so the replay need only show that they were stored as it gave them.
_REPLAYED_CHEAPEST, _REPLAYED_SAMPLE = 3, 7


class Pooling(Job):
    """With `optimise` false, it only offers a profile's pool those schedules of the others that it has yet to try."""

    is_pool = True

    def __init__(self, setting: Setting, problem: Problem, fingerprint: str, *, optimise: bool = True) -> None:
        super().__init__(setting, problem, fingerprint, choose_simulator(problem, setting.engine))
        self._allowed_seconds = problem.scenario.search.minutes * 60
        self._optimise = optimise

    @cached_property
    def _basis(self) -> str:
        scenario = self._scenario
        return fingerprint(replace(scenario, search=SearchOptions()), self._profile, versions_for(scenario))

    @cached_property
    def _builds(self) -> dict[str, Manifest]:
        """The stored builds of this scenario's profiles, where their schedules mean the same as ours."""
        names, decisions = {profile.name for profile in self._scenario.profiles}, self._problem.decisions
        stored = manifests(self._setting.writer.root, self._scenario.name, damaged=[])
        return {one.profile: one for one in stored if one.profile in names and one.day.spells_like(decisions)}

    @cached_property
    def _grown_from(self) -> Manifest | None:
        """The profile's last build, if it is a pool whose every row still holds."""
        last = self._builds.get(self._profile.name)
        return last if last and last.pool and last.pool.basis == self._basis else None

    @property
    def _earlier(self) -> PoolRecord:
        return (self._grown_from and self._grown_from.pool) or PoolRecord(0.0, runs=0)

    @property
    def _spent_seconds(self) -> float:
        """Of `[search] minutes`. A wave takes as long as its slowest shard."""
        waves: dict[int, float] = {}
        for report in (shard.report for shard in self._finished):
            waves[report["wave"]] = max(waves.get(report["wave"], 0.0), report["seconds"])
        return sum(waves.values())

    def _prepare(self) -> None:
        if self._optimise:
            message = f"optimising for {duration_text(self._allowed_seconds)}, guided by engine {self._engine}"
            self._tell("planning", message=f"{message}: {self._engine_reason}")
        elif last := self._grown_from:
            self._engine_reason = last.engine_reason

    def _headway(self, pending: PendingBuild) -> str:
        spent = min(self._spent_seconds, self._allowed_seconds)
        return f"{duration_text(spent)} of {duration_text(self._allowed_seconds)}"

    def _begin(self) -> PendingBuild:
        nothing = Tally(np.zeros((0, len(Reason)), np.int64))
        return self._begin_with(Plan((), nothing, None, 1 / energy_units_per_kwh(self._problem)))

    def _search(self, pending: PendingBuild) -> None:
        if not any(shard.index == 0 for shard in self._finished):
            self._inherit(pending)
        if not self._optimise and self._grown_from:
            self._earlier_seconds = self._grown_from.seconds
        waves_run = 0
        while self._optimise and (left := self._seconds_to_spend()):
            # However short the time limit, a run finishes some wave, so that repeated runs get to the end.
            if self._setting.must_stop() or (waves_run and self._setting.out_of_time()):
                raise StoppedError
            self._run_wave(pending, self._wave_seconds(left))
            waves_run += 1

    def _seconds_to_spend(self) -> float:
        spent = self._spent_seconds
        if spent < 0.99 * self._allowed_seconds:
            return self._allowed_seconds - spent
        return 0.0 if self._rows or spent >= LEAST_FRUITLESS_SECONDS else min(max(spent, 1.0), LEAST_WAVE_SECONDS)

    def _inherit(self, pending: PendingBuild) -> None:
        began, setting = working_clock(), self._setting
        others = dict(self._builds)
        last, tried, blocks = others.pop(self._profile.name, None), {}, []
        offer = partial(
            inheritance.accepted, self._problem, workers=setting.local_workers, should_stop=setting.must_stop
        )

        def seconds(share: float) -> float:
            return max(share * _TRIAL_SHARE * self._allowed_seconds, _LEAST_TRIAL_SECONDS)

        if last and last.pool and last is self._grown_from:
            intact = inheritance.intact(last)
            blocks.append(intact.first_rows(intact.rows))
            tried = dict(last.pool.tried) if intact.rows == last.rows else {}
        elif last and last.rows:
            self._tell("planning", message="trying the schedules of its last build")
            blocks += map(pending.pack, offer([last], seconds=seconds(1)))
        if untried := [one for one in others.values() if one.rows and tried.get(one.profile) != one.origin]:
            self._tell("planning", message=f"trying the schedules of {len(untried)} other profile(s)")
            held = Rows.joined(pending.columns, blocks)
            blocks += map(pending.pack, offer(untried, seconds=seconds(len(untried) / len(others)), but=held))
            tried |= {one.profile: one.origin for one in untried}
        # The optimiser keeps half of its time, whatever this took.
        report = {"wave": 0, "seconds": min(working_clock() - began, self._allowed_seconds / 2), "tried": tried}
        self._finished.append(pending.write_pool_shard(0, Rows.joined(pending.columns, blocks), report))

    def _wave_seconds(self, left: float) -> float:
        """An even share of what is left, or a longer one while the waves so far have found nothing to hand on."""
        usual = min(max(self._allowed_seconds / _WAVES, LEAST_WAVE_SECONDS), _MOST_WAVE_SECONDS)
        fruitless = len(self._finished) > 1 and not self._rows
        seconds = left / max(round(left / (_WAVES * usual if fruitless else usual)), 1)
        return min(seconds, max(self._setting.seconds_left(), LEAST_WAVE_SECONDS))

    def _run_wave(self, pending: PendingBuild, seconds: float) -> None:
        setting, spent, began = self._setting, self._spent_seconds, working_clock()
        known = inheritance.starting_points(pending.columns, self._held(pending), list(self._builds.values()))
        first, count = max(shard.index for shard in self._finished) + 1, setting.workers.count()
        # A pool that grows from another must not repeat its steps.
        start = (setting.seed, self._earlier.runs)
        shards = [
            Exploration(first + at, first, (at, count), seconds, _seed(*start, first + at), self._engine, known)
            for at in range(count)
        ]
        with setting.workers.running(pending, partial(run_exploration, pending, self._problem)) as submit:
            for finished in run_shards(setting.workers, submit, shards, lambda: True):
                self._finished += finished
                done = min(spent + working_clock() - began, self._allowed_seconds)
                self._tell(
                    "searching", fraction=done / self._allowed_seconds, seconds_left=self._allowed_seconds - done
                )
                if setting.must_stop():
                    raise StoppedError

    def _held(self, pending: PendingBuild) -> Rows:
        stored = pending.stored([part for shard in self._finished for part in shard.parts])
        return stored.first_rows(stored.rows).distinct()

    def _finish(self, pending: PendingBuild) -> Manifest:
        rows, ceiling, last = self._held(pending), None, self._grown_from
        if (percent := self._scenario.within_percent) is not None and len(rows.cost):
            best = int(rows.cost.min()) / pending.scales.cost
            ceiling = round(best + abs(best) * percent / 100, COST_DECIMALS)
            rows = rows.take(np.flatnonzero(rows.cost / pending.scales.cost <= ceiling))
        with BandWriter(pending.folder, "pool", pending.columns, ()) as writer:
            writer.add(rows)
            stored = self._banded(pending.stored(writer.finish()))
        replayed = self._replay(stored, sample=_REPLAYED_SAMPLE, cheapest=_REPLAYED_CHEAPEST, complete_to=-math.inf)
        stored = stored.without(replayed.rejected)
        hints = [schedule for shard in self._finished for schedule in shard.report.get("sturdy", ())]
        hints += [one.schedule for one in last.sturdy] if last else []
        sturdiness = self._assess(stored, hints, last.headroom if last else None)
        pool = self._record(pending, has_rows=stored.rows > 0)
        return self._publish(pending, stored, replayed, sturdiness, pending.plan.tally, pool=pool, ceiling=ceiling)

    def _record(self, pending: PendingBuild, *, has_rows: bool) -> PoolRecord:
        record, reports = self._earlier, [shard.report for shard in self._finished]
        if self._optimise:
            record = PoolRecord(
                seconds=round(record.seconds + self._spent_seconds, 1),
                seed=self._setting.seed,
                nearest=_last([report.get("nearest", "") for report in reports]),
                basis=self._basis,
                runs=record.runs + 1,
                run=pending.folder.name,
            )
        return replace(record, tried=reports[0]["tried"], nearest="" if has_rows else record.nearest)


def _seed(*numbers: int) -> int:
    return int(np.random.SeedSequence(numbers).generate_state(1)[0] >> 1)


def _last(texts: Sequence[str]) -> str:
    return next(filter(None, reversed(texts)), "")
