"""What `build --force` has still to replace, so that running it again after an interruption does not start over."""

from contextlib import suppress
from pathlib import Path

from pumpdb.store.format import paths
from pumpdb.store.format.files import read_json, write_json


def builds_to_replace(root: Path, command: str) -> set[str]:
    """The builds that were current when this command first ran. `command` tells it from any other."""
    record = read_json(root / paths.FORCED)
    if not isinstance(record, dict) or record.get("command") != command:
        record = {"command": command, "builds": paths.current_keys(root)}
        # A disk too full for this fails the build itself in a moment, with a better message.
        with suppress(OSError):
            write_json(root / paths.FORCED, record)
    return set(record["builds"])


def finish_forcing(root: Path, command: str) -> None:
    """The command has run to its end, forced or not, so the next `--force` starts afresh."""
    record = read_json(root / paths.FORCED)
    if not isinstance(record, dict) or record.get("command") == command:
        (root / paths.FORCED).unlink(missing_ok=True)
