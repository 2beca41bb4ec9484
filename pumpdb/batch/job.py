"""What every build of a profile goes through, however it searches. Importing this loads the search."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pumpdb.batch import replay
from pumpdb.batch.options import Allowance
from pumpdb.batch.reports import BuildResult, Listener, Progress, Stage, stored_result
from pumpdb.batch.sturdiness import Sturdiness, assess
from pumpdb.batch.workers import Workers
from pumpdb.core.errors import PumpdbError
from pumpdb.core.headroom import Headroom
from pumpdb.hydraulics.epanet.own_day import own_day
from pumpdb.hydraulics.skeleton_error import measure_error
from pumpdb.network import cautions
from pumpdb.network.problem import Problem
from pumpdb.search.results import Plan, StoppedError, Tally
from pumpdb.store.format.manifest import Manifest
from pumpdb.store.lifecycle.cleanup import retire, tidy
from pumpdb.store.lifecycle.writer import Writer
from pumpdb.store.write.bands import consolidate
from pumpdb.store.write.copies import sturdy_rows
from pumpdb.store.write.describe import describe_day
from pumpdb.store.write.pending import Finished, PendingBuild, begin_build
from pumpdb.store.write.picks import Stored
from pumpdb.store.write.publish import publish

HEADROOM_SHARE = 0.1
"""Of a build's time, what it may add to measure headroom."""

HEADROOM_SECONDS = 8.0
"""What the profiles of a scenario may add between them besides, so that a few small ones are measured well."""


@dataclass(frozen=True)
class Setting:
    """What the jobs of one run share.

    `ready` makes the warehouse and the workers ready for the first write. Once `seconds_left` is negative, no more
    shards start. Once `must_stop`, the work in hand is given up too.
    """

    writer: Writer
    workers: Workers
    ready: Callable[[], None]
    engine: str
    local_workers: int
    allowance: Allowance
    seed: int
    seconds_left: Callable[[], float]
    must_stop: Callable[[], bool]
    listener: Listener

    def out_of_time(self) -> bool:
        return self.seconds_left() < 0


class Job(ABC):
    """One profile's build, from the plan to the published manifest."""

    is_pool = False

    def __init__(self, setting: Setting, problem: Problem, fingerprint: str, engine: tuple[str, str]) -> None:
        self._began = time.monotonic()
        self._setting, self._problem, self._fingerprint = setting, problem, fingerprint
        self._scenario, self._profile = problem.unreduced or problem.scenario, problem.profile
        self._engine, self._engine_reason = engine
        self._finished: list[Finished] = []
        self._earlier_seconds = 0.0

    def run(self, unfinished: PendingBuild | None = None) -> BuildResult:
        """Carry on with an unfinished build of these inputs if it was begun in the same way, or else begin anew."""
        pending = None
        try:
            self._prepare()
            if unfinished and (unfinished.engine, unfinished.is_pool) == (self._engine, self.is_pool):
                pending = self._resume(unfinished)
            pending = pending or self._begin()
            self._earlier_seconds = pending.seconds_spent()
            try:
                self._search(pending)
                self._tell("indexing", fraction=1.0)
                self._finished.sort(key=lambda shard: shard.index)
                manifest = self._finish(pending)
            except BaseException:
                with suppress(OSError):
                    pending.record_seconds(self._earlier_seconds + self._seconds)
                raise
        except StoppedError:
            return BuildResult(
                scenario=self._scenario.name,
                profile=self._profile.name,
                status="stopped",
                rows=self._rows,
                engine=self._engine,
                seconds=round(self._seconds, 3),
                pool=self.is_pool,
                message=f"Stopped{' at the time limit' if self._setting.out_of_time() else ''}. "
                f"{f'{self._headway(pending)} are' if pending else 'Nothing is'} done. "
                "Run the same command to carry on.",
            )
        return stored_result(manifest, "built", self._seconds)

    @abstractmethod
    def _prepare(self) -> None:
        """Load what the search needs, and say how it will be done."""

    @abstractmethod
    def _begin(self) -> PendingBuild: ...

    @abstractmethod
    def _search(self, pending: PendingBuild) -> None:
        """Write the shards that are still to do, or raise StoppedError."""

    @abstractmethod
    def _finish(self, pending: PendingBuild) -> Manifest: ...

    @abstractmethod
    def _headway(self, pending: PendingBuild) -> str:
        """How much of the search is done, such as "3 of 8 shards"."""

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def _rows(self) -> int:
        return sum(shard.rows for shard in self._finished)

    def _tell(self, stage: Stage, **news: Any) -> None:
        self._setting.listener(
            Progress(scenario=self._scenario.name, profile=self._profile.name, stage=stage, rows=self._rows, **news)
        )

    def _resume(self, pending: PendingBuild) -> PendingBuild:
        self._setting.ready()
        self._finished = pending.finished()
        pending.delete_all_but(self._finished)
        self._tell("planning", message=f"resuming with {self._headway(pending)}")
        return pending

    def _begin_with(self, plan: Plan, edges: tuple[int, ...] = ()) -> PendingBuild:
        self._setting.ready()
        return begin_build(
            self._setting.writer.root,
            self._scenario,
            self._profile,
            day=describe_day(self._problem),
            fingerprint=self._fingerprint,
            engine=self._engine,
            plan=plan,
            edges=edges,
            is_pool=self.is_pool,
        )

    def _replay(self, stored: Stored, **scope: Any) -> replay.Replay:
        """A build that EPANET does not bear out ends here."""
        setting = self._setting
        self._tell("verifying", fraction=1.0)
        replayed = replay.replay(
            self._problem,
            stored,
            seed=self._fingerprint,
            workers=setting.local_workers,
            should_stop=setting.must_stop,
            **scope,
        )
        if cause := replay.distrust(replayed.verification):
            retire(stored.folder)
            native = self._engine == "native" and not self.is_pool
            remedy = "Build it with --engine epanet." if native else "Try `pumpdb explain` on it."
            raise PumpdbError(
                f'{self._scenario.source}: profile "{self._profile.name}" was not published. {cause} {remedy}'
            )
        return replayed

    def _banded(self, stored: Stored) -> Stored:
        parts = consolidate(stored.folder, stored.columns, stored.parts, self._setting.local_workers)
        return stored._replace(parts=parts)

    def _assess(
        self, stored: Stored, hints: Sequence[str] = (), known: Mapping[str, Headroom] | None = None
    ) -> Sturdiness:
        self._tell("stressing", fraction=1.0)
        seconds = HEADROOM_SHARE * (self._earlier_seconds + self._seconds)
        return assess(
            self._problem,
            stored,
            engine=None if self.is_pool else self._engine,
            seconds=seconds + HEADROOM_SECONDS / len(self._scenario.profiles),
            hints=hints,
            known=known or {},
            should_stop=self._setting.must_stop,
        )

    def _publish(
        self,
        pending: PendingBuild,
        stored: Stored,
        replayed: replay.Replay,
        sturdiness: Sturdiness,
        tally: Tally,
        **findings: Any,
    ) -> Manifest:
        scenario, verification = self._scenario, replayed.verification
        cautioned = tuple(cautions.on_problem(self._problem))
        notes = [*cautioned, replay.warning(verification)]
        if verification.disagreements and replayed.rejected:
            notes.append(f"The {len(replayed.rejected):,} replayed schedule(s) that EPANET rejects were left out.")
        if verification.dropped:
            notes.append(f"The {len(verification.dropped):,} schedule(s) found to be missing were added.")
        standing = [self._problem.decisions.parse(pick.schedule) for pick in replayed.standing]
        if skeleton_error := measure_error(scenario, self._profile, standing):
            notes.append(skeleton_error["note"])
        source = Path(scenario.source)
        manifest = publish(
            pending,
            parts=stored.parts,
            tally=tally,
            within_percent=scenario.within_percent,
            verification=verification,
            engine_reason=self._engine_reason,
            notes=tuple(filter(None, notes)),
            skeleton_error=skeleton_error,
            own_day=own_day(self._problem),
            best_end_volume=stored.best_end_volume(),
            cautions=cautioned,
            robust=scenario.robust,
            headroom=sturdiness.headroom,
            sturdy=sturdiness.sturdy,
            sturdy_rows=sturdy_rows(stored, sturdiness.headroom),
            source=source.name if source.is_absolute() else source.as_posix(),
            seconds=self._earlier_seconds + self._seconds,
            **findings,
        )
        with suppress(OSError):
            tidy(pending.folder)
        return manifest
