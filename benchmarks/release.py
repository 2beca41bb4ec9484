"""The first release's code, to be timed in turns with this code, since a machine's speed drifts."""

import io
import os
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

RELEASE = "1bc8e60"
HERE = Path(__file__).resolve().parents[1]


def checkout(workspace: Path) -> Path | None:
    """Its folder, or None where this is no clone that has it."""
    folder = workspace.resolve() / f"release-{RELEASE}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE, capture_output=True, check=False)
        if archive.returncode:
            return None
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


@contextmanager
def using(code: Path) -> Iterator[None]:
    """Processes started in the block import the pumpdb in that folder."""
    with chdir(code), patch.dict(os.environ, PYTHONPATH=str(code)):
        yield
