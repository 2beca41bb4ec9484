"""The warehouse's own copy of what a build was made from, and the fingerprint of it."""

import hashlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from pumpdb.scenario.model import Profile, Scenario, SearchOptions
from pumpdb.scenario.record import from_record, to_record
from pumpdb.store.format import paths
from pumpdb.store.format.files import digest, read_json, sha256_of, write_json, write_stored
from pumpdb.store.format.manifest import StoredFile

_LABELS = ("name", "source", "network")


def fingerprint(scenario: Scenario, profile: Profile, versions: object) -> str:
    """A hash of all that can change a profile's result, with the `versions` of the code that computes it.

    Paths, file times, comments in the scenario file and the other profiles cannot.
    """
    search = SearchOptions() if scenario.search.method == "enumerate" else scenario.search
    record = to_record(replace(scenario, profiles=(profile,), search=search))
    content = {key: value for key, value in record.items() if key not in _LABELS}
    return digest([paths.FORMAT, versions, _text_sha256(scenario.network.text), content])


@lru_cache(maxsize=1)
def _text_sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def write_inputs(folder: Path, scenario: Scenario, profile: Profile) -> tuple[StoredFile, ...]:
    record = to_record(replace(scenario, profiles=(profile,)))
    # The folders that the originals were in mean nothing where the warehouse is read.
    record |= {key: Path(record[key]).name for key in ("source", "network")}
    write_json(folder / paths.SCENARIO, record)
    write_stored(folder / paths.MODEL, scenario.network.text.encode())
    written = (folder / paths.SCENARIO, folder / paths.MODEL)
    return tuple(StoredFile(path.name, path.stat().st_size, sha256_of(path)) for path in written)


def read_inputs(folder: Path) -> Scenario:
    model_text = (folder / paths.MODEL).read_bytes().decode()
    return from_record(read_json(folder / paths.SCENARIO), model_text)
