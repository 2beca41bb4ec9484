"""What a warehouse holds."""

from dataclasses import dataclass
from typing import Literal

from pumpdb.batch.options import Place, warehouse_root
from pumpdb.batch.reports import duration_text
from pumpdb.core.ranking import saving_against
from pumpdb.store.format import paths
from pumpdb.store.format.manifest import DamagedError, Manifest
from pumpdb.store.format.outcome import why_empty
from pumpdb.store.lifecycle.integrity import faults
from pumpdb.store.lifecycle.listing import Unfinished, unfinished
from pumpdb.store.lifecycle.published import manifests, names_in
from pumpdb.store.lifecycle.readers import reading

ListedStatus = Literal["complete", "ceiling", "pool", "empty", "damaged", "unfinished"]


@dataclass(frozen=True, kw_only=True)
class Listed:
    """A stored profile, or an unfinished build of one. `message` explains any status but "complete".

    A build has a "ceiling" when it holds only the schedules `within_percent` of the cheapest, and is a "pool"
    when it holds those that the optimiser chose in `optimiser_seconds`. `built_at` is UTC. `saving` is the cheapest
    schedule's against the own day, and `caveats` are what must be said beside it.
    """

    scenario: str
    profile: str
    status: ListedStatus
    rows: int | None = None
    best_cost: float | None = None
    ceiling: float | None = None
    within_percent: float | None = None
    currency: str | None = None
    bytes: int | None = None
    engine: str | None = None
    built_at: str | None = None
    seconds: float | None = None
    replayed: int | None = None
    disagreements: int | None = None
    fingerprint: str | None = None
    message: str = ""
    own_day_cost: float | None = None
    saving: float | None = None
    saving_percent: float | None = None
    optimiser_seconds: float | None = None
    caveats: tuple[str, ...] = ()


def list_builds(*, warehouse: Place | None = None) -> list[Listed]:
    """What the warehouse holds. An absent one holds nothing."""
    root = warehouse_root(warehouse)
    damaged: list[DamagedError] = []
    with reading(root):
        rows = list(map(_listed, manifests(root, damaged=damaged)))
        for error in damaged:
            scenario, profile = names_in(error)
            rows.append(Listed(scenario=scenario, profile=profile, status="damaged", message=str(error)))
        rows += [
            Listed(
                scenario=pending.scenario,
                profile=pending.profile,
                status="unfinished",
                engine=pending.engine,
                fingerprint=pending.fingerprint,
                message=f'Profile "{pending.profile}" of "{pending.scenario}" has a build, begun '
                f"{pending.started_at}, with {_headway(pending)} done. If it has stopped, the same `pumpdb build` "
                "command resumes it.",
            )
            for folder in paths.every_profile_folder(root)
            for pending in unfinished(folder)
        ]
    return sorted(rows, key=lambda row: row.scenario)


def _headway(pending: Unfinished) -> str:
    """A pool's plan lists no shards."""
    return f"{pending.shards_done:,} of {pending.shards:,} shards" if pending.shards else "part of its time"


def _listed(manifest: Manifest) -> Listed:
    status: ListedStatus = "complete"
    message = ""
    if fault := next(faults(manifest, (*manifest.inputs, *manifest.parts), sizes_only=True), None):
        status, message = "damaged", str(fault)
    elif not manifest.rows:
        status, message = "empty", why_empty(manifest)
    elif manifest.pool:
        status = "pool"
        message = (
            f'Profile "{manifest.profile}" of "{manifest.scenario}" is a pool, and not every schedule: it holds those '
            f"that the optimiser found in {duration_text(manifest.pool.seconds)}. `pumpdb build --force` adds to it."
        )
    elif manifest.ceiling is not None:
        status = "ceiling"
        message = (
            f'Profile "{manifest.profile}" of "{manifest.scenario}" has a cost ceiling: it holds only the schedules '
            f"within {manifest.within_percent:g}% of the cheapest, up to {manifest.ceiling:.2f}."
        )
    own = manifest.own_day
    own_cost = own.cost if own else None
    return Listed(
        scenario=manifest.scenario,
        profile=manifest.profile,
        status=status,
        rows=manifest.rows,
        best_cost=manifest.best_cost,
        ceiling=manifest.ceiling,
        within_percent=manifest.within_percent,
        currency=manifest.day.currency,
        bytes=manifest.bytes,
        engine=manifest.engine,
        built_at=manifest.built_at,
        seconds=manifest.seconds,
        replayed=manifest.verification.replayed,
        disagreements=manifest.verification.disagreements,
        fingerprint=manifest.fingerprint,
        message=message,
        own_day_cost=own_cost,
        **saving_against(own_cost if manifest.rows else None, manifest.best_cost or 0.0),
        optimiser_seconds=manifest.pool.seconds if manifest.pool else None,
        caveats=tuple(own.caveats(manifest.best_end_volume)) if own and manifest.rows else (),
    )
