"""One profile's build, from the plan to the published manifest. Importing this loads the search."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pumpdb.batch import replay
from pumpdb.batch.estimates import Sizing, TooBigError, beyond_any_ceiling, size_up, too_big
from pumpdb.batch.options import Allowance
from pumpdb.batch.reports import BuildResult, Listener, Progress, bytes_text, count_text, duration_text, stored_result
from pumpdb.batch.workers import Pool, run_shards
from pumpdb.core.errors import PumpdbError
from pumpdb.hydraulics.choose import choose_engine
from pumpdb.hydraulics.skeleton_error import measure_error
from pumpdb.network import cautions
from pumpdb.network.bind import bind
from pumpdb.scenario.model import Profile, Scenario
from pumpdb.search.exact.search import Search
from pumpdb.search.results import Estimate, Plan, StoppedError
from pumpdb.store.format.manifest import Manifest
from pumpdb.store.lifecycle.cleanup import retire, tidy
from pumpdb.store.lifecycle.writer import Writer
from pumpdb.store.write.bands import consolidate, guess_edges
from pumpdb.store.write.describe import describe_day
from pumpdb.store.write.draft import Draft, Finished, begin_draft, find_draft
from pumpdb.store.write.picks import Stored
from pumpdb.store.write.publish import publish


@dataclass(frozen=True)
class Setting:
    """What the jobs of one run share.

    `ready` makes the warehouse and the pool ready for the first write. Once `out_of_time`, no more shards start. Once
    `must_stop`, the work in hand is given up too.
    """

    writer: Writer
    pool: Pool
    ready: Callable[[], None]
    engine: str
    local_workers: int
    allowance: Allowance
    out_of_time: Callable[[], bool]
    must_stop: Callable[[], bool]
    listener: Listener


class Job:
    def __init__(self, setting: Setting, scenario: Scenario, profile: Profile, fingerprint: str) -> None:
        self._began = time.monotonic()
        self._setting, self._scenario, self._profile, self._fingerprint = setting, scenario, profile, fingerprint
        self._problem = bind(scenario, profile)
        self._day = describe_day(self._problem)
        self._engine, self._engine_reason = choose_engine(self._problem, setting.engine)
        self._finished: list[Finished] = []
        self._expected_seconds: float | None = None

    def run(self) -> BuildResult:
        setting, draft = self._setting, None
        self._tell("planning", message=f"engine {self._engine}: {self._engine_reason}")
        try:
            setting.pool.warm_up(self._problem, self._fingerprint, self._engine)
            search = Search(self._problem, engine=self._engine)
            draft = self._resume() or self._begin(search)
            earlier_seconds = draft.seconds_spent()
            try:
                self._search(draft, search)
                manifest = self._publish(draft, search, earlier_seconds)
            except BaseException:
                with suppress(OSError):
                    draft.record_seconds(earlier_seconds + self._seconds)
                raise
        except StoppedError:
            shards = f"{len(self._finished):,} of {len(draft.plan.shards):,} shards are" if draft else "Nothing is"
            return BuildResult(
                scenario=self._scenario.name,
                profile=self._profile.name,
                status="stopped",
                rows=self._rows,
                engine=self._engine,
                seconds=round(self._seconds, 3),
                message=f"Stopped{' at the time limit' if setting.out_of_time() else ''}. {shards} done. "
                "Run the same command to carry on.",
            )
        return stored_result(manifest, "built", self._seconds)

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def _rows(self) -> int:
        return sum(shard.rows for shard in self._finished)

    def _tell(self, stage: Any, **news: Any) -> None:
        self._setting.listener(
            Progress(scenario=self._scenario.name, profile=self._profile.name, stage=stage, rows=self._rows, **news)
        )

    def _resume(self) -> Draft | None:
        writer = self._setting.writer
        if not writer.locked:
            return None
        draft = find_draft(writer.root, self._scenario.name, self._profile.name, self._fingerprint, self._engine)
        if draft:
            self._setting.ready()
            self._finished = draft.finished()
            draft.delete_all_but(self._finished)
            self._tell(
                "planning", message=f"resuming with {len(self._finished):,} of {len(draft.plan.shards):,} shards"
            )
        return draft

    def _size_up(self, estimate: Estimate, ceiling: float | None) -> Sizing:
        setting, engine = self._setting, (self._engine, self._engine_reason)
        workers = setting.pool.workers()
        return size_up(self._problem, estimate, engine, ceiling, setting.writer.root, workers, setting.allowance)

    def _plan_under_ceiling(self, search: Search, whole: Sizing) -> Plan:
        """The ceiling, and so the size, is known only once the cheapest schedule is proven."""
        setting, hours = self._setting, self._setting.allowance.hours
        if refusal := beyond_any_ceiling(self._problem, whole, setting.allowance):
            raise TooBigError(refusal)
        self._tell("planning", message="proving the cheapest schedule, which the ceiling counts from")
        try:
            return search.plan(setting.local_workers, lambda: setting.must_stop() or self._seconds > hours * 3600)
        except StoppedError:
            if setting.must_stop():
                raise
        raise TooBigError(too_big(self._problem, f"its cheapest schedule was not proven in {hours:g} h (--max-hours)"))

    def _begin(self, search: Search) -> Draft:
        setting, plan, estimate = self._setting, None, search.estimate()
        sizing = self._size_up(estimate, None)
        if self._scenario.within_percent is not None:
            plan = self._plan_under_ceiling(search, sizing)
            estimate = search.estimate(plan)
            sizing = self._size_up(estimate, plan.ceiling)
        if not sizing.fits:
            raise TooBigError(sizing.refusal)
        plan = plan or search.plan(setting.local_workers, setting.must_stop)
        self._expected_seconds = sizing.seconds
        if sizing.rows:
            expected = f"{count_text(sizing.rows)} schedules, {bytes_text(sizing.bytes)}"
            self._tell("planning", message=f"expecting about {expected}, {duration_text(sizing.seconds)}")
        setting.ready()
        return begin_draft(
            setting.writer.root,
            self._scenario,
            self._profile,
            day=self._day,
            fingerprint=self._fingerprint,
            engine=self._engine,
            plan=plan,
            edges=guess_edges(estimate),
        )

    def _search(self, draft: Draft, search: Search) -> None:
        setting, shards = self._setting, draft.plan.shards
        weights = {shard.index: shard.weight or 1e-12 for shard in shards}
        total, began = sum(weights.values()), time.monotonic()
        left = left_at_first = total - sum(weights.pop(shard.index) for shard in self._finished)
        waiting = [shard for shard in shards if shard.index in weights]
        ends = None if self._expected_seconds is None else began + self._expected_seconds

        def may_start() -> bool:
            # However short the time limit, a run finishes some shard, so that repeated runs get to the end.
            return self._rows <= setting.allowance.rows and (len(weights) == len(waiting) or not setting.out_of_time())

        with setting.pool.running(draft, search) as submit:
            for finished in run_shards(setting.pool, submit, waiting, may_start):
                now = time.monotonic()
                if finished:
                    self._finished += finished
                    left -= sum(weights.pop(shard.index) for shard in finished)
                    if len(waiting) - len(weights) >= setting.pool.workers():
                        ends = now + (now - began) * left / max(left_at_first - left, 1e-12)
                seconds_left = None if ends is None else max(ends - now, 0.0)
                self._tell("searching", fraction=min(max(1 - left / total, 0.0), 1.0), seconds_left=seconds_left)
                if weights and setting.must_stop():
                    raise StoppedError
        if weights and self._rows > setting.allowance.rows:
            excess = f"it has passed {setting.allowance.rows:,.0f} schedules (raise --max-rows to carry on from here)"
            raise TooBigError(too_big(self._problem, excess))
        if weights:
            raise StoppedError

    def _publish(self, draft: Draft, search: Search, earlier_seconds: float) -> Manifest:
        setting = self._setting
        self._tell("indexing", fraction=1.0)
        finished = sorted(self._finished, key=lambda shard: shard.index)
        parts = [part for shard in finished for part in shard.parts]
        stored = Stored(
            draft.folder,
            draft.columns,
            draft.scales,
            consolidate(draft.folder, draft.columns, parts, setting.local_workers),
        )
        self._tell("verifying", fraction=1.0)
        verification, rejected, standing = replay.replay(
            self._problem,
            stored,
            sample=replay.BUILD_SAMPLE,
            seed=self._fingerprint,
            workers=setting.local_workers,
            should_stop=setting.must_stop,
        )
        if cause := replay.distrust(verification):
            retire(draft.folder)
            remedy = "Build it with --engine epanet." if self._engine == "native" else "Try `pumpdb explain` on it."
            raise PumpdbError(
                f'{self._scenario.source}: profile "{self._profile.name}" was not published. {cause} {remedy}'
            )
        notes = [*cautions.on_profile(self._scenario, self._profile), replay.warning(verification)]
        if verification.disagreements and rejected:
            notes.append(f"The {len(rejected):,} replayed schedule(s) that EPANET rejects were left out.")
        skeleton_error = measure_error(self._scenario, self._profile, list(map(replay.counts_of, standing)))
        if skeleton_error:
            notes.append(skeleton_error["note"])
        manifest = publish(
            draft,
            day=self._day,
            parts=stored.without(rejected),
            tally=sum((shard.tally for shard in finished), draft.plan.tally),
            within_percent=self._scenario.within_percent,
            verification=verification,
            engine_reason=self._engine_reason,
            seconds=earlier_seconds + self._seconds,
            notes=list(filter(None, notes)),
            dead_end=None if parts else search.dead_end(),
            skeleton_error=skeleton_error,
            source=source.name if (source := Path(self._scenario.source)).is_absolute() else source.as_posix(),
            robust=self._scenario.robust,
            cautions=tuple(cautions.on_profile(self._scenario, self._profile)),
        )
        with suppress(OSError):
            tidy(draft.folder)
        return manifest
