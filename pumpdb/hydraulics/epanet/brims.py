"""Which tanks EPANET fails to shut when they fill.

It shuts a tank whose head is at least its top, and computes that head from the volume. For some tanks rounding leaves
it a last bit short, and all that then flows in is lost. That hangs on the digits of the model and on the machine, so
EPANET is asked: each tank is filled on its own, in a model that has nothing else.
"""

from ctypes import byref, c_long
from functools import lru_cache

from pumpdb.network import codes, inp
from pumpdb.network.read import read_network
from pumpdb.network.toolkit import Project
from pumpdb.scenario.model import ModelFile

_FILL_SECONDS = 1800


@lru_cache(maxsize=8)
def never_shut(model: ModelFile) -> tuple[bool, ...]:
    """For each of the model's tanks, whether its inlets stay open once it has filled."""
    if not (tanks := read_network(model).tanks):
        return ()
    with Project(ModelFile(model.name, _tanks_alone(model))) as project:
        project.call("initH", 0)
        seconds = c_long(1)
        while seconds.value:
            project.call("runH", byref(seconds))
            project.call("nextH", byref(seconds))
        return tuple((project.link_values(codes.STATE)[: len(tanks)] != codes.HELD_SHUT).tolist())


def _tanks_alone(model: ModelFile) -> str:
    """Each tank as it is written, but empty at first, and fed by a junction of its own."""
    network = read_network(model)
    written = {line.words[0]: line.words for line in inp.section(model.text, "[TANKS]")}
    points = [line.words for line in inp.section(model.text, "[CURVES]")]
    junctions, tanks, pipes, curves = ["[JUNCTIONS]"], ["[TANKS]"], ["[PIPES]"], ["[CURVES]"]
    for index, tank in enumerate(network.tanks):
        _, elevation, _, low, high, diameter, *rest = written[network.nodes.ids[tank.node]]
        room_ft3 = max(tank.volume_ft3(tank.max_level_ft) - tank.volume_ft3(tank.min_level_ft), _FILL_SECONDS)
        junctions.append(f"J{index} 0 {-room_ft3 / _FILL_SECONDS * network.units.flow_per_cfs:.9g}")
        curve = [f"C{index}"] if tank.has_curve else []
        tanks.append(" ".join([f"T{index}", elevation, low, low, high, diameter, *rest[:1], *curve]))
        pipes.append(f"P{index} J{index} T{index} 1 1000 100")
        curves += [f"C{index} {x} {y}" for name, x, y, *_ in points if curve and name == rest[1]]
    options = ["[TIMES]", "Duration 2", "[OPTIONS]", f"Units {network.units.flow}"]
    return "\n".join([*junctions, *tanks, *pipes, *curves, *options])
