"""Any order of the same choices gives the same answer."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as some

import pumpdb
from tests.dashboard.models import DEMAND
from tests.dashboard.support import best, figures, notices, opened, ran, said, timelines

VALUES = {
    "max_starts": [1, 2],
    "without_pump": ["111", "333"],
    "run_until": [2, 6],
    "window": ["04:00-08:00", "12:00-20:00"],
    "max_pumps": [1, 2],
    "max_kwh": [3000.0],
    "min_tank_margin": [0.02],
    "tariff": ["00:00,0.9\n06:00,0.1"],
    "demand_charge": [0.5],
    "forecast": ["\n".join(f"{1.01 * value:.4f}" for value in DEMAND)],
    "profile": [["summer"], ["summer", "base"]],
}
CHOICES = some.lists(
    some.sampled_from([(key, value) for key, values in VALUES.items() for value in values]),
    min_size=2,
    max_size=5,
    unique_by=lambda choice: choice[0],
)


@pytest.fixture
def planned(own):
    pumpdb.put_in_force(own, "town", best("--max-starts", 1)[0]["schedule"])


def outcome(choices):
    app = opened()
    for key, value in choices:
        app = ran(app.get_by_key(key).set_value(value))
        assert not app.sidebar.error
    return dict(app.query_params), said(app.header), figures(app), notices(app), timelines(app)


def both_ways(*keys):
    choices = [(key, VALUES[key][-1]) for key in keys]
    return example(orders=(choices, choices[::-1]))


@settings(max_examples=6)
@given(orders=CHOICES.flatmap(lambda choices: some.tuples(some.just(choices), some.permutations(choices[::-1]))))
@both_ways("without_pump", "run_until")
@both_ways("tariff", "max_pumps")
@both_ways("forecast", "profile")
@both_ways("window", "max_kwh")
def test_any_order_of_the_same_choices_gives_the_same_answer(planned, orders):
    assert outcome(orders[0]) == outcome(orders[1])
