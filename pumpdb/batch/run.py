"""One run over many scenarios and profiles. What is unchanged is passed over without loading the search."""

import errno
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pumpdb.batch import options
from pumpdb.batch.cluster import Cluster, ClusterError
from pumpdb.batch.estimates import TooBigError
from pumpdb.batch.options import Allowance, Place
from pumpdb.batch.reports import BuildResult, Listener, Progress, Status, stored_result
from pumpdb.batch.versions import versions_for
from pumpdb.batch.workers import Threads
from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.scenario.model import Profile, Scenario
from pumpdb.store.format import paths
from pumpdb.store.format.inputs import fingerprint
from pumpdb.store.format.manifest import DamagedError, Manifest
from pumpdb.store.lifecycle.cleanup import retire
from pumpdb.store.lifecycle.integrity import faults, record_faults
from pumpdb.store.lifecycle.listing import unfinished
from pumpdb.store.lifecycle.locks import BusyError
from pumpdb.store.lifecycle.published import current, manifests, names_in
from pumpdb.store.lifecycle.writer import Writer
from pumpdb.store.write.forcing import builds_to_replace, finish_forcing

if TYPE_CHECKING:
    from pumpdb.batch.job import Setting

GRACE_SECONDS = 30.0
"""How long after the time limit the work in hand may go on."""

_READ_THROUGH_BYTES = 500_000_000
"""How much of the unchanged builds a run reads whole. Of the rest it reads what has changed size or time."""

_CATALOG_SHARE = 0.05
"""The most of a long run's time that goes on showing each new build in the catalog."""


@dataclass
class BatchRun:
    """The arguments of `pumpdb.build`. `command` tells this run from others, should it be forced and interrupted."""

    writer: Writer
    stack: ExitStack
    profiles: list[str]
    engine: str
    workers: int
    scheduler: str | None
    force: bool
    command: str
    deadline: float
    allowance: Allowance
    seed: int
    keep_going: bool
    listener: Listener
    should_stop: Callable[[], bool]

    def __post_init__(self) -> None:
        self._results: list[BuildResult] = []
        self._seen: dict[str, Scenario] = {}
        self._setting: Setting | None = None
        self._cluster: Cluster | None = None
        self._ready = self._cut_short = self._halted = False
        self._to_replace: set[str] = set()
        self._bytes_to_read = _READ_THROUGH_BYTES
        self._next_catalog = 0.0

    def build_all(self, sources: list[Scenario | Place]) -> list[BuildResult]:
        try:
            for source in sources:
                with self._reporting(source.name if isinstance(source, Scenario) else Path(source).stem, None):
                    self._build_scenario(options.as_scenario(source))
                if self._halted:
                    return self._results
            if self.writer.locked and not self._cut_short:
                finish_forcing(self.writer.root, self.command)
        finally:
            if self.writer.locked:
                with self._reporting(paths.CATALOG, None):
                    for error in self.writer.settle():
                        with self._reporting(*names_in(error)):
                            raise error
        return self._results

    def _build_scenario(self, scenario: Scenario) -> None:
        earlier = self._seen.setdefault(scenario.name, scenario)
        if earlier is not scenario:
            if replace(earlier, source=scenario.source) == scenario:
                return
            raise InputError(
                f'{scenario.source}: name "{scenario.name}" is also that of {earlier.source}, whose build it would '
                "replace. Give each scenario its own name."
            )
        chosen = options.chosen_profiles(scenario, self.profiles)
        versions = versions_for(scenario)
        prints = [fingerprint(scenario, profile, versions) for profile in chosen]
        for profile, wanted in zip(chosen, prints, strict=True):
            if not self._same_inputs(self._stored(scenario, profile)[0], wanted):
                self._validate(scenario, profile)
        for text in scenario.notes:
            self._say(scenario.name, None, text)
        if self.writer.exists:
            self._lock()
        for profile, wanted in zip(chosen, prints, strict=True):
            with self._reporting(scenario.name, profile.name):
                self._report(self._build_profile(scenario, profile, wanted))
            if self._halted:
                return
        if self.writer.locked:
            if scenario.search.method != "enumerate":
                self._exchange_all(scenario, chosen)
            self._order_profiles(scenario)
            self._mention_strays(scenario)

    def _lock(self) -> None:
        if not self.writer.locked:
            self.writer.lock()
            if self.force:
                self._to_replace = builds_to_replace(self.writer.root, self.command)

    def _validate(self, scenario: Scenario, profile: Profile) -> None:
        from pumpdb.batch.methods import check_engine
        from pumpdb.network.bind import bind

        if not self.should_stop():
            check_engine(bind(scenario, profile), self.engine)

    def _stored(self, scenario: Scenario, profile: Profile) -> tuple[Manifest | None, DamagedError | None]:
        try:
            return current(paths.profile_folder(self.writer.root, scenario.name, profile.name)), None
        except DamagedError as error:
            return None, error

    def _same_inputs(self, manifest: Manifest | None, wanted: str) -> bool:
        return manifest is not None and manifest.fingerprint == wanted and self.engine in ("auto", manifest.engine)

    def _build_profile(self, scenario: Scenario, profile: Profile, wanted: str) -> BuildResult:
        manifest, damage = self._stored(scenario, profile)
        if (
            manifest
            and self._same_inputs(manifest, wanted)
            and paths.build_key(manifest.folder) not in self._to_replace
        ):
            damage = self._first_fault(manifest)
            if damage is None:
                self._drop_abandoned(manifest)
                return stored_result(manifest, "unchanged")
        if self.should_stop() or (self._setting and self._out_of_time()):
            message = "Not begun. Run the same command to carry on."
            return BuildResult(scenario=scenario.name, profile=profile.name, status="stopped", message=message)
        if damage:
            self._say(scenario.name, profile.name, f"{damage.path} {damage.fault}: building the profile again")
        elif manifest and manifest.fingerprint != wanted:
            self._say(scenario.name, profile.name, f"the inputs or the solver have changed since {manifest.built_at}")
        setting = self._prepared()
        if self._cluster and scenario.within_percent is not None:
            # Proving the ceiling may take hours, too long to wait to hear that the workers are of no use.
            self._make_ready()
        result = self._search(setting, scenario, profile, wanted)
        if result.status == "built":
            self._order_profiles(scenario)
            self._show_in_catalog()
        return replace(result, status="repaired") if damage and result.status == "built" else result

    def _search(self, setting: "Setting", scenario: Scenario, profile: Profile, wanted: str) -> BuildResult:
        from pumpdb.batch.enumeration import Enumeration
        from pumpdb.batch.methods import enumerating_engine, why_optimised
        from pumpdb.batch.pooling import Pooling
        from pumpdb.network.bind import bind
        from pumpdb.store.write.pending import find_pending

        problem, method = bind(scenario, profile), scenario.search.method
        begun = find_pending(self.writer.root, scenario.name, profile.name, wanted) if self.writer.locked else None
        if method != "optimise" and not (begun and begun.is_pool):
            try:
                return Enumeration(setting, problem, wanted, enumerating_engine(problem, self.engine)).run(begun)
            except TooBigError as refusal:
                if method == "enumerate":
                    raise
                self._say(scenario.name, profile.name, f"storing {why_optimised(refusal.excess)}")
        return Pooling(setting, problem, wanted).run(begun)

    def _exchange(self, scenario: Scenario, profile: Profile, builds: list[Manifest]) -> None:
        """Offer a pool the schedules of the profiles that were built after it, so that a lookup over both has answers.

        Taking some in is no new search, so it gives the others nothing to try in their turn.
        """
        ours = {(result.scenario, result.profile): at for at, result in enumerate(self._results)}
        at, own = ours[scenario.name, profile.name], next((one for one in builds if one.profile == profile.name), None)
        before = self._results[at]
        if (
            not own
            or before.status not in ("built", "repaired", "unchanged")
            or not any(map(own.has_yet_to_try, builds))
        ):
            return
        from pumpdb.batch.pooling import Pooling
        from pumpdb.network.bind import bind

        setting = replace(self._prepared(), engine=own.engine)
        after = Pooling(setting, bind(scenario, profile), own.fingerprint, optimise=False).run()
        if after.status == "built":
            self._results[at] = replace(after, status=before.status, seconds=round(before.seconds + after.seconds, 3))
            self._say(scenario.name, profile.name, f"now has {after.rows:,} schedules, with those of other profiles")

    def _exchange_all(self, scenario: Scenario, chosen: list[Profile]) -> None:
        named = {profile.name for profile in scenario.profiles}
        builds = [one for one in manifests(self.writer.root, scenario.name, damaged=[]) if one.profile in named]
        for profile in chosen:
            if self._halted or self.should_stop() or self._out_of_time():
                return
            with self._reporting(scenario.name, profile.name):
                self._exchange(scenario, profile, builds)

    def _first_fault(self, manifest: Manifest) -> DamagedError | None:
        thorough = manifest.bytes <= self._bytes_to_read
        self._bytes_to_read -= manifest.bytes * thorough
        found = list(faults(manifest, (*manifest.inputs, *manifest.parts), thorough=thorough))
        if not found:
            return None
        # The repair may take several nights, and queries must refuse these files meanwhile.
        with suppress(OSError):
            record_faults(manifest, found)
        return found[0]

    def _drop_abandoned(self, manifest: Manifest) -> None:
        """Beside a sound build of today's inputs, the only unfinished one worth keeping is by the other engine."""
        home = manifest.folder.parent
        kept = [
            pending.folder
            for pending in unfinished(home)
            if pending.fingerprint == manifest.fingerprint and pending.engine != manifest.engine
        ]
        for folder in paths.unfinished_folders(home):
            if folder not in kept:
                retire(folder)

    def _out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def _prepared(self) -> "Setting":
        if self._setting is None:
            if self.scheduler is not None and self._cluster is None:
                try:
                    self._cluster = Cluster(self.scheduler)
                except InputError:
                    self._halted = True
                    raise
                self.stack.callback(self._cluster.close)
                if not self._cluster.has_workers:
                    self._say(self.scheduler, None, "waiting for workers")
                while not self._cluster.has_workers and not self.should_stop():
                    time.sleep(0.1)
            from pumpdb.batch.job import Setting

            self._setting = Setting(
                writer=self.writer,
                workers=self._cluster or Threads(self.workers),
                ready=self._make_ready,
                engine=self.engine,
                local_workers=self.workers,
                allowance=self.allowance,
                seed=self.seed,
                seconds_left=lambda: self.deadline - time.monotonic(),
                must_stop=lambda: self.should_stop() or time.monotonic() > self.deadline + GRACE_SECONDS,
                listener=self.listener,
            )
        return self._setting

    def _make_ready(self) -> None:
        if not self._ready:
            self._lock()
            if self._cluster:
                self._cluster.check_workers(self.writer.root)
            self._ready = True

    def _order_profiles(self, scenario: Scenario) -> None:
        self.writer.order_profiles(scenario.name, [profile.name for profile in scenario.profiles])

    def _show_in_catalog(self) -> None:
        """The run's end does this again, and reports what goes wrong."""
        began = time.monotonic()
        if began >= self._next_catalog:
            try:
                self.writer.settle()
            except (PumpdbError, OSError):
                return
            self._next_catalog = began + (time.monotonic() - began) / _CATALOG_SHARE

    def _mention_strays(self, scenario: Scenario) -> None:
        named = {paths.folder_name(profile.name) for profile in scenario.profiles}
        folders = paths.profile_folders(paths.scenario_folder(self.writer.root, scenario.name))
        if strays := sum(folder.name not in named and bool(paths.current_folder(folder)) for folder in folders):
            advice = "`pumpdb list` shows them, and `pumpdb remove` deletes them"
            self._say(scenario.name, None, f"{strays} stored profile(s) are no longer in {scenario.source}: {advice}")

    def _say(self, scenario: str, profile: str | None, message: str) -> None:
        self.listener(Progress(scenario=scenario, profile=profile, stage="planning", message=message))

    def _report(self, result: BuildResult) -> None:
        self._results.append(result)
        self._cut_short |= result.status == "stopped"
        self.listener(Progress(scenario=result.scenario, profile=result.profile, stage="done", result=result))

    @contextmanager
    def _reporting(self, scenario: str, profile: str | None) -> Iterator[None]:
        """Turn an error into a result, and halt the run if it would only be repeated for everything that follows."""
        try:
            try:
                yield
            except OSError as error:
                self._cut_short = True
                raise PumpdbError(self._disk_trouble(error)) from error
        except Exception as error:
            if not self.keep_going:
                raise
            self._halted |= isinstance(error, BusyError | ClusterError)
            status: Status = "refused" if isinstance(error, TooBigError) else "failed"
            if status == "failed" and isinstance(error, InputError):
                status = "invalid"
            message = str(error) if isinstance(error, PumpdbError) else f"{scenario}: {type(error).__name__}: {error}"
            self._report(BuildResult(scenario=scenario, profile=profile, status=status, message=message))

    def _disk_trouble(self, error: OSError) -> str:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
        cause = os.strerror(error.errno) if error.errno else str(error)
        return (
            f"Cannot write to {error.filename or self.writer.root}: {cause}. What was published before is whole, and "
            f"finished shards are kept. {'Free some space' if full else 'Put that right'}, then run the same command."
        )
