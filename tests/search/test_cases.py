"""Where the independent answers and the native engine part ways."""

import pytest

from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.schedule import costs_agree
from tests.searching import counts_of, problem_of, searched
from tests.shared import CASES, expected, needs_shared

pytestmark = needs_shared


def test_van_zyl_differs_only_where_epanet_leaves_the_running_booster_adding_no_head():
    problem, wanted = problem_of(CASES / "van-zyl.toml"), expected("van-zyl")
    found, judge = searched(problem)[0], Judge(problem)
    in_one_only = found.keys() ^ wanted.keys()
    assert len(in_one_only) <= 0.03 * len(wanted)
    assert all(found[text].max_starts == wanted[text][1] for text in found.keys() & wanted.keys())
    costed_apart = {text for text in found.keys() & wanted.keys() if not costs_agree(wanted[text][0], found[text].cost)}
    suction, delivery = map(problem.network.nodes.ids.index, ("n362", "n364"))
    for text in in_one_only | costed_apart:
        counts = counts_of(text)
        running = [one for one in judge.trace(counts)[1] if counts[1][one.seconds // (3 * 3600)]]
        assert min(one.heads[delivery] - one.heads[suction] for one in running) == pytest.approx(0, abs=0.001), text
