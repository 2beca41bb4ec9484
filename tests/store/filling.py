"""A small warehouse of made-up schedules, and what it answers."""

import pumpdb
from pumpdb.store.lifecycle.writer import Writer
from tests.store.synthetic import make_day, publish_found, random_found

DAY = make_day(periods=8)


def fill(root, rows=10, scenario="town", profile="base", **options):
    return publish_found(root, [random_found(DAY, rows)], DAY, scenario, profile, **options)


def settle(root):
    with Writer(root, "build") as writer:
        writer.lock()
        writer.settle()


def answers(root):
    """How many schedules a lookup finds, and how many SQL does."""
    warehouse = pumpdb.Warehouse(root)
    ((counted,),) = warehouse.sql("SELECT count(DISTINCT schedule) FROM schedules").rows
    return len(warehouse.best("town", top=99)), counted
