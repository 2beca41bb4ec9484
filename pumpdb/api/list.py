"""What a warehouse holds."""

from dataclasses import dataclass
from typing import Literal

from pumpdb.batch.options import Place, warehouse_root
from pumpdb.store.format import paths
from pumpdb.store.format.manifest import DamagedError, Manifest
from pumpdb.store.format.outcome import why_empty
from pumpdb.store.lifecycle.integrity import faults
from pumpdb.store.lifecycle.listing import unfinished
from pumpdb.store.lifecycle.published import manifests, names_in
from pumpdb.store.lifecycle.readers import reading


@dataclass(frozen=True, kw_only=True)
class Listed:
    """A stored profile, or an unfinished build of one. `message` explains any status but "complete".

    A build has a "ceiling" when it holds only the schedules `within_percent` of the cheapest. `built_at` is UTC.
    """

    scenario: str
    profile: str
    status: Literal["complete", "ceiling", "empty", "damaged", "unfinished"]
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
                scenario=draft.scenario,
                profile=draft.profile,
                status="unfinished",
                engine=draft.engine,
                fingerprint=draft.fingerprint,
                message=f'Profile "{draft.profile}" of "{draft.scenario}" has a build, begun {draft.started_at}, with '
                f"{draft.shards_done:,} of {draft.shards:,} shards done. If it has stopped, the same `pumpdb build` "
                "command resumes it.",
            )
            for folder in paths.every_profile_folder(root)
            for draft in unfinished(folder)
        ]
    return sorted(rows, key=lambda row: row.scenario)


def _listed(manifest: Manifest) -> Listed:
    status: Literal["complete", "ceiling", "empty", "damaged"] = "complete"
    message = ""
    if fault := next(faults(manifest, (*manifest.inputs, *manifest.parts), sizes_only=True), None):
        status, message = "damaged", str(fault)
    elif not manifest.rows:
        status, message = "empty", why_empty(manifest)
    elif manifest.ceiling is not None:
        status = "ceiling"
        message = (
            f'Profile "{manifest.profile}" of "{manifest.scenario}" has a cost ceiling: it holds only the schedules '
            f"within {manifest.within_percent:g}% of the cheapest, up to {manifest.ceiling:.2f}."
        )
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
    )
