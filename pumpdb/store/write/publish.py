"""The last step of a build."""

from collections.abc import Mapping, Sequence
from typing import Any

from pumpdb import __version__
from pumpdb.core.reasons import Reason
from pumpdb.network import toolkit
from pumpdb.search.results import Tally
from pumpdb.store.format.files import now_text
from pumpdb.store.format.manifest import Day, Manifest, Part, Verification, write_manifest
from pumpdb.store.write.draft import Draft


def publish(
    draft: Draft,
    *,
    day: Day,
    parts: Sequence[Part],
    tally: Tally,
    within_percent: float | None,
    verification: Verification,
    engine_reason: str,
    seconds: float,
    notes: Sequence[str] = (),
    dead_end: Tally | None = None,
    skeleton_error: Mapping[str, Any] | None = None,
    **findings: Any,
) -> Manifest:
    """Make the draft its profile's current build. The catalog and the clean-up of old files can follow at leisure.

    `findings` are further fields of the manifest.
    """
    ceiling = draft.plan.ceiling
    manifest = Manifest(
        scenario=draft.scenario,
        profile=draft.profile,
        fingerprint=draft.fingerprint,
        day=day,
        scales=draft.scales,
        parts=tuple(parts),
        inputs=draft.inputs,
        within_percent=within_percent,
        ceiling=None if ceiling is None else float(ceiling),
        search_stats=_by_reason(tally),
        solutions=int(tally.solutions),
        verification=verification,
        engine=draft.engine,
        engine_reason=engine_reason,
        pumpdb_version=__version__,
        epanet_version=toolkit.version(),
        started_at=draft.started_at,
        built_at=now_text(),
        seconds=round(seconds, 3),
        notes=tuple(notes),
        dead_end=_by_reason(dead_end) if dead_end else (),
        skeleton_error=skeleton_error,
        folder=draft.folder,
        **findings,
    )
    write_manifest(manifest)
    return manifest


def _by_reason(tally: Tally) -> tuple[dict[str, int], ...]:
    return tuple(
        {Reason(code).name.lower(): count for code, count in enumerate(period) if count or code == Reason.OK}
        for period in tally.counts.tolist()
    )
