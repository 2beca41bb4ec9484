"""Which EPANET is loaded, and that it computes what another build of it does."""

import ctypes
import os
import shutil
import subprocess
from ctypes import byref, c_long, c_void_p

import numpy as np
import pytest

from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.errors import PumpdbError
from pumpdb.network import library
from pumpdb.network.library import LIBRARY_VARIABLE

load = library.library.__wrapped__
HEAD, ENERGY = 10, 13
METRIC_POWER_AND_RULES = """
[JUNCTIONS]
A 0 12
[RESERVOIRS]
R 10
[TANKS]
T 40 3 0 6 10 0
[PIPES]
P A T 1000 200 100
[PUMPS]
U R A POWER 10
[RULES]
RULE 1
IF TANK T LEVEL ABOVE 4
THEN PUMP U STATUS IS CLOSED
RULE 2
IF TANK T LEVEL BELOW 2
THEN PUMP U STATUS IS OPEN
[TIMES]
Duration 24
[OPTIONS]
Units LPS
"""


@pytest.fixture(autouse=True)
def none_named(monkeypatch):
    monkeypatch.delenv(LIBRARY_VARIABLE, raising=False)


def day(toolkit, model):
    """A row a step: its time, then the nodes' heads and the links' power."""
    project, now, step, rows = c_void_p(), c_long(), c_long(1), []
    toolkit.EN_createproject(byref(project))
    assert toolkit.EN_open(project, os.fsencode(model), os.fsencode(os.devnull), b"") == 0
    toolkit.EN_openH(project)
    toolkit.EN_initH(project, 0)
    while step.value:
        heads, power = np.zeros(100), np.zeros(100)
        toolkit.EN_runH(project, byref(now))
        toolkit.EN_getnodevalues(project, HEAD, c_void_p(heads.ctypes.data))
        toolkit.EN_getlinkvalues(project, ENERGY, c_void_p(power.ctypes.data))
        rows.append([now.value, *heads, *power])
        toolkit.EN_nextH(project, byref(step))
    toolkit.EN_closeH(project)
    toolkit.EN_deleteproject(project)
    return np.array(rows)


@pytest.mark.parametrize("text", [METRIC_POWER_AND_RULES, (SCENARIOS / "anytown.inp").read_text()], ids=["own", "town"])
def test_the_library_agrees_with_the_one_in_epyt(tmp_path, text):
    (tmp_path / "model.inp").write_text(text)
    first, second = library.installed()
    assert (load()._name, "epyt" in second.parts) == (str(first), True)
    ours, theirs = (day(ctypes.CDLL(str(path)), tmp_path / "model.inp") for path in (first, second))
    assert len(ours) > 24
    assert ours[:, 101:].any()
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_a_library_that_will_not_load_gives_way_to_the_next(tmp_path, monkeypatch):
    sound = next(library.installed())
    (tmp_path / "foreign.so").write_text("built for another machine")
    monkeypatch.setattr(library, "installed", lambda: [tmp_path / "foreign.so", sound])
    assert load()._name == str(sound)
    monkeypatch.setattr(library, "installed", list)
    with pytest.raises(PumpdbError, match=f"EPANET is missing.*pip install epyt.*{LIBRARY_VARIABLE}"):
        load()


def test_a_library_that_is_named_is_never_replaced_by_another(tmp_path, monkeypatch):
    monkeypatch.setenv(LIBRARY_VARIABLE, str(tmp_path / "absent.so"))
    with pytest.raises(PumpdbError, match=r"Cannot load EPANET from .*absent\.so"):
        load()


@pytest.mark.skipif(not shutil.which("cc"), reason="it takes a C compiler to make a library of another version")
def test_a_library_older_than_2_3_5_is_refused(tmp_path, monkeypatch):
    (tmp_path / "old.c").write_text("int EN_getversion(int *version) { *version = 20304; return 0; }")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "old.so", "old.c"], cwd=tmp_path, check=True)
    monkeypatch.setenv(LIBRARY_VARIABLE, str(tmp_path / "old.so"))
    with pytest.raises(PumpdbError, match=r"is EPANET 2\.3\.4, which is too old.*2\.3\.5 or later"):
        load()
