import pumpdb
from benchmarks.neighbours import check_neighbours
from pumpdb.core.bundled import SCENARIOS


def test_a_changed_schedule_is_stored_just_when_epanet_calls_it_feasible(tmp_path):
    pumpdb.build(SCENARIOS / "anytown-paper-1.toml", warehouse=tmp_path)
    kinds = check_neighbours(tmp_path, "anytown-paper-1", 600)
    assert kinds["wrong"] == 0
    assert min(kinds["stored"], kinds["absent"]) > 10
