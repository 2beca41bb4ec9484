"""The last step of a build."""

from collections.abc import Sequence
from typing import Any

from pumpdb import __version__
from pumpdb.core.reasons import Reason
from pumpdb.network import toolkit
from pumpdb.search.results import Tally
from pumpdb.store.format.files import now_text
from pumpdb.store.format.manifest import Manifest, Part, write_manifest
from pumpdb.store.write.pending import PendingBuild


def publish(pending: PendingBuild, *, parts: Sequence[Part], tally: Tally, seconds: float, **findings: Any) -> Manifest:
    """Make a pending build its profile's current one. The catalog and the clean-up of old files can follow at leisure.

    `findings` are the other fields of the manifest.
    """
    ceiling = findings.pop("ceiling", pending.plan.ceiling)
    manifest = Manifest(
        scenario=pending.scenario,
        profile=pending.profile,
        fingerprint=pending.fingerprint,
        day=pending.day,
        scales=pending.scales,
        parts=tuple(parts),
        inputs=pending.inputs,
        ceiling=None if ceiling is None else float(ceiling),
        search_stats=by_reason(tally),
        solutions=int(tally.solutions),
        engine=pending.engine,
        pumpdb_version=__version__,
        epanet_version=toolkit.version(),
        started_at=pending.started_at,
        built_at=now_text(),
        seconds=round(seconds, 3),
        folder=pending.folder,
        **findings,
    )
    write_manifest(manifest)
    return manifest


def by_reason(tally: Tally) -> tuple[dict[str, int], ...]:
    """As a manifest keeps the search's counts."""
    return tuple(
        {Reason(code).name.lower(): count for code, count in enumerate(period) if count or code == Reason.OK}
        for period in tally.counts.tolist()
    )
