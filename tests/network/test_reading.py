from concurrent.futures import ThreadPoolExecutor
from ctypes import byref, c_long

import numpy as np
import pytest

from pumpdb.core.errors import InputError
from pumpdb.network import codes
from pumpdb.network.model import LinkState
from pumpdb.network.read import read_network
from pumpdb.network.toolkit import Project
from pumpdb.scenario.model import ModelFile
from tests.hydraulics.epanet.plain import SMALL
from tests.networks import FLOW_UNITS, generated_model

_EMITTER_FLOW = 29


def read(text):
    return read_network(ModelFile("model.inp", text))


@pytest.mark.parametrize("units", FLOW_UNITS)
def test_one_network_reads_alike_in_every_flow_unit(units):
    features = ["d-w", "prv", "fcv", "emitters", "volume-curve", "level-control", "pressure-control"]
    metric, other = (read(generated_model(1, features, units=name)) for name in ("LPS", units))

    def numbers(network):
        links = network.links
        arrays = [network.nodes.elevation_ft, network.nodes.emitter_cfs, network.demands.base_cfs, links.length_ft]
        arrays += [links.diameter_ft, links.setting, network.pumps[0].heads, network.pumps[0].efficiencies]
        arrays += [network.tanks[0].volumes, [control.head_ft for control in network.controls]]
        return np.concatenate([np.ravel(array) for array in arrays])

    assert other.units.flow == units
    assert numbers(other) == pytest.approx(numbers(metric), rel=1e-3)


@pytest.mark.parametrize("units", ["LPS", "GPM"])
@pytest.mark.parametrize("pressure", ["PSI", "KPA", "METERS", "BAR", "FEET"])
def test_pressures_emitters_and_power_are_what_epanet_applies(units, pressure):
    text = generated_model(2, ["emitters", "constant-power"], units=units, sizes=(1,))
    model = ModelFile("model.inp", text.replace("[OPTIONS]", f"[OPTIONS]\nPressure {pressure}\nSpecific Gravity 1.2"))
    network = read_network(model)
    with Project(model) as project:
        project.call("setoption", codes.ACCURACY, 1e-7)
        project.call("initH", codes.RESET_FLOWS)
        project.call("runH", byref(c_long()))
        heads_ft = project.node_values(codes.HEAD) / network.units.length_per_ft
        pressures, emitted = project.node_values(codes.PRESSURE), project.node_values(_EMITTER_FLOW)
        flows_cfs = project.link_values(codes.FLOW) / network.units.flow_per_cfs
    above_ft, (pump,) = heads_ft - network.nodes.elevation_ft, network.pumps
    lift_ft = heads_ft[network.links.end[pump.link]] - heads_ft[network.links.start[pump.link]]
    assert pressures == pytest.approx(above_ft * network.units.pressure_per_ft, abs=1e-9)
    assert emitted[2] / network.units.flow_per_cfs == pytest.approx(network.nodes.emitter_cfs[2] * above_ft[2] ** 0.6)
    assert pump.power_hp == pytest.approx(lift_ft * flows_cfs[pump.link] / 8.814)


def test_the_default_pattern_is_filled_in_and_disabled_things_are_left_out():
    network = read(
        SMALL + "Pattern day\n[PATTERNS]\nother 2\nday 1 3\n[CONTROLS]\nLINK riser CLOSED AT TIME 1 DISABLED\n"
        "LINK limiter 28.317 AT CLOCKTIME 3 PM\nLINK limiter OPEN IF NODE tower BELOW 1.5\n"
        "[RULES]\nRULE off\nIF SYSTEM TIME > 1\nTHEN PIPE riser STATUS IS CLOSED\nDISABLED\n"
    )
    assert {network.patterns[pattern] for pattern in network.demands.pattern} == {(1.0, 3.0)}
    clock, level = network.controls
    assert (clock.trigger, clock.seconds, clock.state, clock.setting) == ("clock", 54000, LinkState.ACTIVE, 1.0)
    assert (level.trigger, level.state, level.head_ft) == ("below", LinkState.OPEN, pytest.approx(41.5 / 0.3048))
    assert network.rules == 0


def test_a_general_purpose_valve_has_its_curve_and_its_controls():
    network = read(
        SMALL + "[VALVES]\ng main town 100 GPV loss\n[CURVES]\nloss 0 0\nloss 28.317 3.048\n"
        "[CONTROLS]\nLINK g CLOSED AT TIME 1\nLINK g Open AT TIME 2"
    )
    assert network.valve_curves == {4: ((0, 0), (1, 10))}
    assert [control.state for control in network.controls] == [LinkState.CLOSED, LinkState.OPEN]


@pytest.mark.parametrize("name", ["château", "old\xa0tower", "é" * 31, "水" * 15])
def test_accented_ids_survive_though_utf8_would_outgrow_the_limit(name):
    assert name in read(SMALL.replace("tower", name)).nodes.ids


def test_a_comment_longer_than_a_line_and_saved_hydraulics_do_no_harm():
    text = SMALL.replace("out 0 0", "out 0 0 ;" + "é" * 900) + "Hydraulics Use lost.hyd\n"
    assert read(text).nodes.ids == read(SMALL).nodes.ids


@pytest.mark.parametrize(
    ("old", "new", "reason", "line"),
    [
        ("town 10 50", "town ten 50 ;a comment", "illegal numeric value ten", 4),
        ("street main town", "street main village", "undefined node village", 11),
        ("main 0 0", "main 0 0\nmain 0 0", "duplicate ID label main", 4),
        ("tower 40 2", "tower 40 9", "invalid lower/upper levels", 8),
        ("main 0 0", "main 0 0\nalone 0 0", "unconnected node with ID: alone", 4),
        ("lift 100 80", "lift 100 80\nlift 200 90", "invalid head curve for pump", 13),
        ("[ENERGY]", "[ENERGIE]", "invalid section keyword", 18),
        (
            "[OPTIONS]",
            "[RULES]\nRULE r\nIF TANK x LEVEL > 1\nTHEN PUMP pump STATUS IS OPEN\n[OPTIONS]",
            "undefined",
            23,
        ),
        ("town 10 50", "town 10,5 50", "a decimal point", 4),
        ("town 10 50", "town 10\xa050 x", "special space", 4),
        ("town 10 50", "town nan 50", "not a finite number", 4),
        # EPANET would leave these lines out and say nothing.
        ("street main town 10 1000 140", "street main town 10 1000 140\nspare main", "too few values", 12),
        ("FCV 100 0", "FCV 100 0\nbypass out main 500", "too few values", 16),
        ("HEAD lift", "HEAD lift\nspare\xa0well\xa0out\xa0HEAD\xa0lift", "special space", 14),
        ("Units LPS", "Units\xa0LPS", "special space", 22),
        ("Units LPS", "Units LPS\nDemand Multiplier\u30001.2", "special space", 23),
        # EPANET's reader would crash on these.
        pytest.param("town 10 50", "town " + "x" * 900, "a word of over 64", 4, id="long-word"),
        pytest.param("town 10 50", "town" + " 10" * 400, "a line of over 1022", 4, id="long-line"),
        ("[OPTIONS]", "[RULES]\nRULE r\nPRIORITY\n[OPTIONS]", "a priority with no value", 23),
        ("[OPTIONS]", "[RULES]\nIF SYSTEM TIME > 1\n[OPTIONS]", "do not begin with", 22),
        ("[OPTIONS]", "[TIMES]\nDuration 1:00:00:00\n[OPTIONS]", "more than hours", 22),
    ],
)
def test_a_refused_model_gets_the_reason_and_the_line(old, new, reason, line):
    with pytest.raises(InputError, match=rf"^model.inp: (?=.*{reason})(?=.*line {line}\b)"):
        read(SMALL.replace(old, new))


def test_opening_from_many_threads_is_safe_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    models = [ModelFile("model.inp", generated_model(seed, ["timer-control"])) for seed in range(4)]

    def elevations(model):
        with Project(model) as project:
            return project.node_values(codes.ELEVATION).tolist()

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(elevations, models * 20)) == list(map(elevations, models)) * 20
    with pytest.raises(InputError):
        read("not a model")
    assert not list(tmp_path.iterdir())


def test_a_negative_time_is_refused():
    with pytest.raises(InputError, match="negative"):
        read(SMALL + "[TIMES]\nReport Timestep -1\n")
