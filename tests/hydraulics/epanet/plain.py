"""EPANET as its users run it, with none of pumpdb's stepping, and a model small enough to work by hand."""

import os
import struct
from ctypes import byref, c_long, c_void_p

from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.words import breach_message
from pumpdb.network import codes
from pumpdb.network.bind import bind
from pumpdb.network.toolkit import library
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import ModelFile

# The valve holds the pump to 100 L/s, at which it lifts 80 m. The town draws 50 L/s, and the tank's floor is 360 m²:
# its level rises 0.5 m an hour with the pump on, and falls as much with it off.
SMALL = """[JUNCTIONS]
out 0 0
main 0 0
town 10 50
[RESERVOIRS]
well 0
[TANKS]
tower 40 2 1 4 21.409489 0
[PIPES]
riser main tower 10 1000 140
street main town 10 1000 140
[PUMPS]
pump well out HEAD lift
[VALVES]
limiter out main 500 FCV 100 0
[CURVES]
lift 100 80
[ENERGY]
Global Efficiency 80
Global Price 0.1
[OPTIONS]
Units LPS
"""
SMALL_KW = (80 / 0.3048) * (100 / 28.317) / 8.814 / 0.8 * 0.7457
CHATTERING = (
    SMALL + "[CONTROLS]\nLINK limiter 1 IF NODE tower ABOVE 2.0102\nLINK limiter 100 IF NODE tower BELOW 2.0098\n"
)
LEVEL_CONTROLS = "[CONTROLS]\nLINK pump CLOSED IF NODE tower ABOVE 2.75\nLINK pump OPEN IF NODE tower BELOW 1.75\n"
# Two tanks with one top fill in turn, ever sooner, until EPANET overlooks the moment and goes on filling one.
LINKED_TANKS = SMALL.replace("40 2 1 4", "40 3.6 1 4") + (
    "[TANKS]\nannex 41 2.5 1 3 12 0\n[PIPES]\nacross tower annex 300 200 140\nspur main annex 300 200 140\n"
)
# No solution can meet this head error, and neither more trials nor damping help.
UNBALANCING = "HEADERROR 1e-30\n"


def small(extra="", *, text=SMALL, hours=4, **keys):
    keys = {"horizon": {"hours": hours}, **keys}
    scenario = make_scenario(ModelFile("small.inp", text + extra), **keys)
    return bind(scenario, scenario.profile())


def counts(schedule):
    return tuple(tuple(map(int, part)) for part in schedule.split("/"))


def judged(schedule, extra="", **keys):
    return Judge(small(extra, hours=len(schedule.split("/")[0]), **keys)).verdict(counts(schedule))


def told(schedule, extra="", **keys):
    """The verdict on a schedule of any rows, and its breach in words."""
    problem = small(extra, hours=len(schedule.split("/")[0]), **keys)
    verdict = Judge(problem).verdict(problem.decisions.parse(schedule))
    return verdict, verdict.breach and breach_message(problem, verdict.breach)


def stock_cost(content, folder):
    """The cost in the results file of a whole-project run."""
    paths = [folder / f"stock.{suffix}" for suffix in ("inp", "rpt", "out")]
    paths[0].write_bytes(content)
    handle = c_void_p()
    library().EN_createproject(byref(handle))
    code = library().EN_runproject(handle, *map(os.fsencode, paths), None)
    library().EN_deleteproject(handle)
    assert code < 100, paths[1].read_text("latin-1")
    return reported_cost(paths[2])


def reported_cost(results):
    """EPANET's binary results give each pump's cost a day, and then the demand charge."""
    data = results.read_bytes()
    _, _, nodes, tanks, links, pumps, *_, duration = struct.unpack_from("15i", data)
    energy = struct.unpack_from(f"{7 * pumps + 1}f", data, 884 + 36 * nodes + 52 * links + 8 * tanks)
    return sum(energy[6:-1:7]) * duration / 86400 + energy[-1]


def solved_times(project):
    """Run a project's day, pausing at each solution."""
    project.call("initH", codes.RESET_FLOWS)
    now, step = c_long(), c_long(1)
    while step.value:
        project.call("runH", byref(now))
        yield now.value
        project.call("nextH", byref(step))
