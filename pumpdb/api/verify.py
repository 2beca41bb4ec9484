"""Checking a warehouse's files against their manifests, and its schedules against EPANET."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pumpdb.batch import options
from pumpdb.batch.options import Place
from pumpdb.core.errors import InputError
from pumpdb.core.schedule import costs_agree
from pumpdb.store.catalog.database import catalog_is_current, refresh_catalog
from pumpdb.store.format import paths
from pumpdb.store.format.manifest import DamagedError, Difference, Manifest, Part, StoredFile, Verification
from pumpdb.store.lifecycle.integrity import faults, record_faults
from pumpdb.store.lifecycle.locks import BusyError
from pumpdb.store.lifecycle.published import find_manifest, manifests, names_in, not_stored, stored_scenario
from pumpdb.store.lifecycle.readers import reading


@dataclass(frozen=True, kw_only=True)
class Verified:
    """One profile's check. It is `ok` when there are no `faults`; smaller disagreements are `warnings`.

    `replayed` counts the cheapest schedules and the random sample. `disagreements` leaves out those of the
    `differences` that hang on 1 mm or less. `dropped` has the unstored neighbours of the cheapest that EPANET accepts.
    """

    scenario: str
    profile: str
    ok: bool
    files: int = 0
    rows: int = 0
    replayed: int = 0
    disagreements: int = 0
    max_cost_difference: float = 0.0
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    differences: tuple[Difference, ...] = ()
    dropped: tuple[str, ...] = ()


def verify(
    scenario: str | None = None,
    *,
    profiles: str | Iterable[str] | None = None,
    warehouse: Place | None = None,
    sample: int = options.VERIFY_SAMPLE,
    seed: int = 0,
    workers: int | None = None,
    note: Callable[[str], None] | None = None,
) -> list[Verified]:
    """Check every file of a scenario, or of all, and replay the cheapest schedules and `sample` random ones in EPANET.

    Damaged files are recorded, so that queries refuse them and `build` repairs them. A lost or damaged catalog is
    rebuilt. `note` is told of each step.
    """
    root, workers, note = options.warehouse_root(warehouse), options.worker_count(workers), note or (lambda _: None)
    names = options.names_of(profiles)
    if sample < 0:
        raise InputError(f"--sample is {sample}. Give the number of random schedules to replay, or 0 for none.")
    if names and scenario is None:
        raise InputError("--profile needs the name of its scenario, as in: pumpdb verify anytown --profile summer")
    with reading(root):
        damaged: list[DamagedError] = []
        if scenario is not None and names:
            chosen = []
            for name in names:
                try:
                    chosen.append(find_manifest(root, scenario, name))
                except DamagedError as error:
                    damaged.append(error)
        else:
            chosen = manifests(root, scenario, damaged)
        if not chosen and not damaged:
            raise not_stored(root, scenario or "", None)
        results = [
            Verified(scenario=owner, profile=name, ok=False, faults=(str(error),))
            for error, (owner, name) in zip(damaged, map(names_in, damaged), strict=True)
        ]
        for manifest in chosen:
            note(f"{manifest.scenario}/{manifest.profile}: checking {manifest.rows:,} schedules")
            results.append(_verify(manifest, sample, seed, workers))
        _mend_catalog(root, note)
    return results


def _verify(manifest: Manifest, sample: int, seed: int, workers: int) -> Verified:
    from pumpdb.store.write.parts import count_rows

    def inspect(file: StoredFile) -> DamagedError | None:
        fault = next(faults(manifest, [file], thorough=True), None)
        if fault is None and isinstance(file, Part) and (rows := count_rows(manifest.path(file))) != file.rows:
            return DamagedError(manifest.path(file), f"has {rows:,} rows, not the {file.rows:,} of its manifest")
        return fault

    files = (*manifest.inputs, *manifest.parts)
    with ThreadPoolExecutor(workers) as pool:
        damage = list(filter(None, pool.map(inspect, files)))
    with suppress(OSError):
        record_faults(manifest, damage)
    found, verification, warning = list(map(str, damage)), Verification(), None
    if not damage and manifest.parts:
        verification, cause, warning = _replay(manifest, sample, seed, workers)
        if cause:
            found.append(f'Profile "{manifest.profile}" of "{manifest.scenario}": {cause} Build it again with --force.')
    return Verified(
        scenario=manifest.scenario,
        profile=manifest.profile,
        ok=not found,
        files=len(files),
        rows=manifest.rows,
        replayed=verification.replayed,
        disagreements=verification.disagreements,
        max_cost_difference=verification.max_cost_difference,
        faults=tuple(found),
        warnings=(warning,) if warning else (),
        differences=verification.differences,
        dropped=verification.dropped,
    )


def _replay(manifest: Manifest, sample: int, seed: int, workers: int) -> tuple[Verification, str | None, str | None]:
    """What EPANET found, then why the build cannot be relied on, or else any warning."""
    from pumpdb.batch import replay
    from pumpdb.network.bind import bind
    from pumpdb.store.write.picks import Stored

    inputs = stored_scenario(manifest)
    try:
        problem = bind(inputs, inputs.profiles[0])
    except InputError as error:
        # Another release, or another EPANET, may refuse what was built. The other profiles are still to be checked.
        return Verification(), f"Its inputs can no longer be run. {error}", None
    complete_to = -math.inf if manifest.pool else manifest.ceiling
    verification, rejected, standing, least_dropped_cost = replay.replay(
        problem, Stored.of(manifest), sample=sample, seed=seed, complete_to=complete_to, workers=workers
    )
    cause = replay.distrust(verification)
    if rejected and (not standing or rejected[0] < standing[0]):
        cause = cause or f"EPANET rejects the cheapest schedule, {rejected[0].schedule}."
    if standing and least_dropped_cost < standing[0].cost and not costs_agree(standing[0].cost, least_dropped_cost):
        cause = cause or f"EPANET accepts {verification.dropped[0]}, which is cheaper than any that is stored."
    if cause and manifest.format < paths.FORMAT:
        cause += " It was built under the rules of an earlier release."
    return verification, cause, None if cause else replay.warning(verification)


def _mend_catalog(root: Path, note: Callable[[str], None]) -> None:
    path = root / paths.CATALOG
    try:
        if not catalog_is_current(root, thorough=True) and refresh_catalog(root, damaged=[]):
            note(f"{path} was missing, damaged or out of date, and has been rebuilt from the manifests.")
    except OSError as error:
        note(f"{path} could not be checked or rebuilt: {error.strerror or error}.")
    except BusyError as error:
        note(f"{path} could not be checked or rebuilt. {error}")
