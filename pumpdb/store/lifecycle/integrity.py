"""Whether a build's files are still what was written."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from pumpdb.store.format import paths
from pumpdb.store.format.files import delete, read_json, sha256_of, write_json
from pumpdb.store.format.manifest import DamagedError, Manifest, StoredFile

_ALWAYS_READ_BYTES = 1 << 20


def require_intact(manifest: Manifest, files: Iterable[StoredFile]) -> None:
    """Name the first of these files that is missing or damaged. It is quick enough to call before every query."""
    for fault in faults(manifest, files):
        raise fault


def faults(
    manifest: Manifest, files: Iterable[StoredFile], *, thorough: bool = False, sizes_only: bool = False
) -> Iterator[DamagedError]:
    """Check each file's size, and its checksum where that is cheap or there is cause, or always if `thorough`.

    Cause is a change since the build was published, or a finding of `verify`.
    """
    suspects = read_json(manifest.folder / paths.DAMAGED) or ()
    published_ns = _modified_ns(manifest.folder / paths.MANIFEST)
    for file in files:
        path = manifest.path(file)
        try:
            status = path.stat()
            if status.st_size != file.bytes:
                yield DamagedError(path, f"has {status.st_size:,} bytes, not the {file.bytes:,} written")
                continue
            if thorough or file.name in suspects:
                found = sha256_of(path)
            elif not sizes_only and (file.bytes <= _ALWAYS_READ_BYTES or status.st_mtime_ns > published_ns):
                found = _remembered_sha256(path, status.st_mtime_ns, status.st_ctime_ns)
            else:
                continue
            if found != file.sha256:
                yield DamagedError(path, "is damaged: it does not match its checksum")
        except FileNotFoundError:
            yield DamagedError(path, "is missing")
        except OSError as error:
            yield DamagedError(path, f"cannot be read ({error.strerror})")


def record_faults(manifest: Manifest, found: Sequence[DamagedError]) -> None:
    """Leave word of damage that a file's size and time do not betray."""
    if found:
        write_json(manifest.folder / paths.DAMAGED, [fault.path.name for fault in found])
    else:
        delete(manifest.folder / paths.DAMAGED)


def matches(folder: Path, file: StoredFile) -> bool:
    """Whether a file of an unpublished build is there, and has its checksum."""
    try:
        return sha256_of(folder / file.name) == file.sha256
    except FileNotFoundError:
        return False


def _modified_ns(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return 0


@lru_cache(maxsize=8192)
def _remembered_sha256(path: Path, *_times_ns: int) -> str:
    return sha256_of(path)
