"""Processes started as services start them: with no streams, or no folder of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

UNCACHED = """
import numpy as np
from pumpdb.hydraulics.epanet.compiled import run_day
from pumpdb.store.write.rows import _scale

scaled = np.zeros(1, np.int32)
_scale(np.array([1.5], np.float32), 1000, scaled)
print(scaled[0], run_day.is_ready())
"""


def test_with_no_folder_for_compiled_code_kernels_still_run_and_the_remedy_is_given_once():
    # Numba may then use only NUMBA_CACHE_DIR, which is empty.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    done = subprocess.run([sys.executable, "-c", UNCACHED], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["1500", "False"], done.stderr
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1


@pytest.mark.skipif(os.name == "nt", reason="it takes a POSIX shell to close a stream")
@pytest.mark.parametrize(("closing", "scenario", "status"), [(">&-", "town", 0), ("2>&-", "absent", 2)])
def test_a_closed_stream_changes_no_exit_status(tmp_path, closing, scenario, status):
    root = shutil.copytree(Path(__file__).parent / "store" / "format1", tmp_path / "warehouse")
    command = [sys.executable, "-m", "pumpdb", "best", scenario, "--warehouse", root]
    done = subprocess.run(["sh", "-c", f'"$@" {closing}', "sh", *command], capture_output=True, text=True)
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (status, "", False)
