"""Importing this loads the compiled search, once, in the process from which the tests' builders are forked."""

from pumpdb.core.bundled import SCENARIOS
from pumpdb.network.bind import bind
from pumpdb.scenario.load import make_scenario
from pumpdb.search.exact.search import Search

_scenario = make_scenario(SCENARIOS / "anytown.inp", horizon={"hours": 4})
_search = Search(bind(_scenario, _scenario.profile()))
_plan = _search.plan()
_search.estimate(_plan)
_search.run(_plan, _plan.shards[0], lambda _: None)
