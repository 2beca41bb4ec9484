"""Whether a build's files are still what was written."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from pumpdb.store import layout
from pumpdb.store.files import read_json, sha256_of
from pumpdb.store.manifest import DamagedError, Manifest, StoredFile

_ALWAYS_READ_BYTES = 1 << 20


def require_intact(manifest: Manifest, files: Iterable[StoredFile]) -> None:
    """Name the first of these files that is missing or damaged. It is quick enough to call before every query."""
    for fault in faults(manifest, files):
        raise fault


def faults(manifest: Manifest, files: Iterable[StoredFile], *, thorough: bool = False) -> Iterator[DamagedError]:
    """Check each file's size, and its checksum where that is cheap or there is cause, or always if `thorough`.

    Cause is a change since the build was published, or a finding of `verify`.
    """
    suspects = read_json(manifest.folder / layout.DAMAGED) or ()
    published_ns = _modified_ns(manifest.folder / layout.MANIFEST)
    for file in files:
        path = manifest.path(file)
        try:
            status = path.stat()
            if status.st_size != file.bytes:
                yield DamagedError(path, f"has {status.st_size:,} bytes, not the {file.bytes:,} written")
                continue
            if thorough or file.name in suspects:
                found = sha256_of(path)
            elif file.bytes <= _ALWAYS_READ_BYTES or status.st_mtime_ns > published_ns:
                found = _remembered_sha256(path, status.st_mtime_ns, status.st_ctime_ns)
            else:
                continue
            if found != file.sha256:
                yield DamagedError(path, "is damaged: it does not match its checksum")
        except FileNotFoundError:
            yield DamagedError(path, "is missing")
        except OSError as error:
            yield DamagedError(path, f"cannot be read ({error.strerror})")


def _modified_ns(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return 0


@lru_cache(maxsize=8192)
def _remembered_sha256(path: Path, *_times_ns: int) -> str:
    return sha256_of(path)
