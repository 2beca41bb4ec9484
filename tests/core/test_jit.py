"""The cache of compiled code, against edits to what a kernel draws on."""

import os
import subprocess
import sys

import pytest

FILES = {
    "__init__": "",
    "codes": "OFFSET = 1\n",
    "limits": "FACTOR = 2\n",
    "law": "from pumpdb.core.jit import inner\nfrom toy.limits import FACTOR\n"
    "@inner\ndef law(x):\n    return FACTOR * x + 10\n",
    "main": "from pumpdb.core.jit import inner, kernel\nfrom toy import codes\nfrom toy.law import law\n"
    "@kernel\ndef run(x):\n    return later(x)\n@inner\ndef later(x):\n    return law(x) + codes.OFFSET\n",
}
PROGRAM = "from toy.main import run; print(run(100), sum(run.stats.cache_hits.values()))"


@pytest.mark.parametrize(
    ("file", "old", "new", "result"), [("codes", "1", "5", 215), ("limits", "2", "3", 311), ("law", "10", "20", 221)]
)
def test_a_kernel_is_compiled_again_when_any_file_that_it_draws_on_changes(tmp_path, file, old, new, result):
    def run():
        command = [sys.executable, "-B", "-c", PROGRAM]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    assert [run(), run()] == [["211", "0"], ["211", "1"]]
    (tmp_path / "toy" / f"{file}.py").write_text(FILES[file].replace(old, new))
    assert run() == [str(result), "0"]
