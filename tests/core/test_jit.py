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
PROGRAM = """
from pumpdb.core.jit import compile_seconds, is_compiled
from toy.main import run
before = is_compiled(run)
print(before, run({argument}), sum(run.stats.cache_hits.values()), is_compiled(run), compile_seconds() > 0)
"""


@pytest.fixture
def run(tmp_path):
    """Gives the kernel's result and whether it had to be compiled, which all that tells of it must agree on."""

    def run(argument="100", *, foreseen=True):
        command = [sys.executable, "-B", "-c", PROGRAM.format(argument=argument)]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(command, cwd=tmp_path, env=environment, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        before, result, hits, after, timed = done.stdout.split()
        compiled = hits == "0"
        assert (done.stderr.count("Compiling"), after, timed) == (compiled, "True", str(compiled))
        assert not foreseen or before == str(not compiled)
        return result, compiled

    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    return run


def test_a_kernel_is_compiled_again_when_any_file_that_it_draws_on_changes(tmp_path, run):
    assert [run(), run()] == [("211", True), ("211", False)]
    for file, old, new, result in [("codes", "1", "5", "215"), ("limits", "2", "3", "315"), ("law", "10", "20", "325")]:
        (tmp_path / "toy" / f"{file}.py").write_text(FILES[file].replace(old, new))
        assert run() == (result, True)


def test_a_cache_emptied_by_a_power_cut_is_made_again(tmp_path, run):
    run()
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(b"")
    assert [run(), run()] == [("211", True), ("211", False)]


def test_code_filed_under_other_types_is_not_run(tmp_path, run):
    run("100")
    run("0.25", foreseen=False)
    for_integers, for_floats = sorted((tmp_path / "cache").rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert run("0.25", foreseen=False) == ("11.5", True)


def test_loading_a_kernel_does_not_import_what_compiled_it(tmp_path):
    least = "from pumpdb.core.jit import kernel\n@kernel\ndef run(x):\n    return x.argmin()\n"
    (tmp_path / "toy.py").write_text(least)
    program = "import sys, numpy, toy\n"
    program += "print(toy.run(numpy.cos(range(5))), 'numba.np.arraymath' in sys.modules)"
    command = [sys.executable, "-B", "-c", program]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = [subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split() for _ in range(2)]
    assert printed == [["3", "True"], ["3", "False"]]
