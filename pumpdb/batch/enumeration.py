"""A build of every feasible schedule: the exact search, cut into shards."""

import time
from functools import cached_property, partial

from pumpdb.batch import replay
from pumpdb.batch.estimates import Sizing, TooBigError, beyond_any_ceiling, size_up
from pumpdb.batch.job import Job
from pumpdb.batch.reports import bytes_text, count_text, duration_text
from pumpdb.batch.workers import run_shard, run_shards
from pumpdb.search.exact.search import Search
from pumpdb.search.results import Estimate, Plan, StoppedError
from pumpdb.store.format.manifest import Manifest
from pumpdb.store.write.bands import guess_edges
from pumpdb.store.write.pending import PendingBuild
from pumpdb.store.write.publish import by_reason


class Enumeration(Job):
    """It raises TooBigError for a profile beyond the run's allowance."""

    _expected_seconds: float | None = None

    @cached_property
    def _exact(self) -> Search:
        return Search(self._problem, engine=self._engine)

    def _prepare(self) -> None:
        self._tell("planning", message=f"engine {self._engine}: {self._engine_reason}")
        self._setting.workers.warm_up(self._problem, self._fingerprint, self._engine)

    def _headway(self, pending: PendingBuild) -> str:
        return f"{len(self._finished):,} of {len(pending.plan.shards):,} shards"

    def _size_up(self, estimate: Estimate, ceiling: float | None) -> Sizing:
        setting, engine = self._setting, (self._engine, self._engine_reason)
        workers = setting.workers.count()
        return size_up(self._problem, estimate, engine, ceiling, setting.writer.root, workers, setting.allowance)

    def _plan_under_ceiling(self, whole: Sizing) -> Plan:
        """The ceiling, and so the size, is known only once the cheapest schedule is proven."""
        setting, options = self._setting, self._scenario.search
        if excess := beyond_any_ceiling(whole, setting.allowance):
            raise TooBigError.of(self._problem, excess)
        seconds, limit = setting.allowance.hours * 3600, "--max-hours"
        if options.method == "auto" and not whole.fits and options.minutes * 60 < seconds:
            seconds, limit = options.minutes * 60, "[search] minutes"
        self._tell("planning", message="proving the cheapest schedule, which the ceiling counts from")
        try:
            return self._exact.plan(setting.local_workers, lambda: setting.must_stop() or self._seconds > seconds)
        except StoppedError:
            if setting.must_stop():
                raise
        raise TooBigError.of(
            self._problem, f"its cheapest schedule was not proven in {duration_text(seconds)} ({limit})"
        )

    def _begin(self) -> PendingBuild:
        setting, plan, estimate = self._setting, None, self._exact.estimate()
        sizing = self._size_up(estimate, None)
        if self._scenario.within_percent is not None:
            plan = self._plan_under_ceiling(sizing)
            estimate = self._exact.estimate(plan)
            sizing = self._size_up(estimate, plan.ceiling)
        if not sizing.fits:
            raise TooBigError.of(self._problem, sizing.excess)
        plan = plan or self._exact.plan(setting.local_workers, setting.must_stop)
        self._expected_seconds = sizing.seconds
        if sizing.rows:
            expected = f"{count_text(sizing.rows)} schedules, {bytes_text(sizing.bytes)}"
            self._tell("planning", message=f"expecting about {expected}, {duration_text(sizing.seconds)}")
        return self._begin_with(plan, guess_edges(estimate))

    def _search(self, pending: PendingBuild) -> None:
        setting, shards = self._setting, pending.plan.shards
        weights = {shard.index: shard.weight or 1e-12 for shard in shards}
        run = partial(run_shard, pending, self._exact)
        total, began = sum(weights.values()), time.monotonic()
        left = left_at_first = total - sum(weights.pop(shard.index) for shard in self._finished)
        # Heaviest first, so that no worker is left alone with a long one at the end.
        waiting = sorted((shard for shard in shards if shard.index in weights), key=lambda shard: -shard.weight)
        ends = None if self._expected_seconds is None else began + self._expected_seconds

        def may_start() -> bool:
            # However short the time limit, a run finishes some shard, so that repeated runs get to the end.
            return self._rows <= setting.allowance.rows and (len(weights) == len(waiting) or not setting.out_of_time())

        with setting.workers.running(pending, run) as submit:
            for finished in run_shards(setting.workers, submit, waiting, may_start):
                now = time.monotonic()
                if finished:
                    self._finished += finished
                    left -= sum(weights.pop(shard.index) for shard in finished)
                    if len(waiting) - len(weights) >= setting.workers.count():
                        ends = now + (now - began) * left / max(left_at_first - left, 1e-12)
                seconds_left = None if ends is None else max(ends - now, 0.0)
                self._tell("searching", fraction=min(max(1 - left / total, 0.0), 1.0), seconds_left=seconds_left)
                if weights and setting.must_stop():
                    raise StoppedError
        if weights and self._rows > setting.allowance.rows:
            excess = f"it has passed {setting.allowance.rows:,.0f} schedules (raise --max-rows to carry on from here)"
            raise TooBigError.of(self._problem, excess)
        if weights:
            raise StoppedError

    def _finish(self, pending: PendingBuild) -> Manifest:
        parts = [part for shard in self._finished for part in shard.parts]
        stored = self._banded(pending.stored(parts))
        replayed = self._replay(stored, sample=replay.BUILD_SAMPLE, complete_to=pending.plan.ceiling)
        stored = stored.without(replayed.rejected)
        if dropped := replayed.verification.dropped:
            from pumpdb.search.optimise.pool import judged

            tables = list(map(self._problem.decisions.parse, dropped))
            stored = stored.with_rows(pending.pack(judged(self._problem, tables, 1, lambda: False)))
        tally = sum((shard.tally for shard in self._finished), pending.plan.tally)
        findings: dict[str, tuple] = {}
        if not parts:
            dead_end = self._exact.dead_end()
            findings = {"dead_end": by_reason(dead_end), "dead_end_notes": dead_end.notes}
        return self._publish(pending, stored, replayed, self._assess(stored), tally, **findings)
