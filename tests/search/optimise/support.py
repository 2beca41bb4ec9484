from pumpdb.hydraulics.epanet.own_day import own_run
from pumpdb.search.constraints import Constraints
from pumpdb.search.optimise.optimiser import Optimiser
from pumpdb.search.optimise.starts import first_schedules


def optimised(problem, filters=None, *, engine="auto", rounds=25, top=1, seed=0, workers=1):
    """The optimiser after so many rounds, whatever time they take."""
    starts = first_schedules(problem, own_run(problem))
    optimiser = Optimiser(Constraints(problem, filters), engine, starts, top=top, seed=seed, workers=workers)
    optimiser.run(lambda: False, lambda _: None, rounds)
    return optimiser
