from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpdb.query import Filters
from pumpdb.query.lookup import selection
from tests.query import plain
from tests.query.conftest import DAYS, PROFILES

WINDOWS = ["17:00-21:00", "22:00-06:00", "00:00-24:00", "08:00-12:00", "23:30-00:15", "06:00-07:30"]


@st.composite
def questions(draw, made, most_filters=3):
    scenario = draw(st.sampled_from(sorted(DAYS)))
    day, profiles = DAYS[scenario], draw(st.lists(st.sampled_from(PROFILES), min_size=1, unique=True))
    example = draw(st.sampled_from(sorted(made.rows[scenario, profiles[0]])))
    windows = st.sampled_from(WINDOWS)
    choices = {
        "max_starts": st.integers(0, 5),
        "max_total_starts": st.integers(0, 12),
        "max_pumps": st.dictionaries(windows, st.integers(0, 8), min_size=1, max_size=2),
        "max_kwh": st.dictionaries(windows, st.integers(0, 20).map(lambda n: 60.0 * n), min_size=1, max_size=2),
        "max_peak_kw": st.integers(0, 2400).map(lambda n: n / 4),
        "min_tank_margin": st.integers(0, 450).map(lambda n: n / 1000),
        "min_pressure_margin": st.integers(0, 450).map(lambda n: n / 1000),
        "without_pump": st.lists(st.sampled_from([p for s in day.stations for p in s.pumps]), min_size=1, max_size=2),
        "so_far": st.integers(1, day.periods).map(lambda n: "/".join(part[:n] for part in example.split("/"))),
    }
    names = draw(st.lists(st.sampled_from(sorted(choices)), unique=True, max_size=most_filters))
    price = st.integers(-200, 900).map(lambda n: n / 1000 + 0.00005)
    slices = {"one": 6, "two": 4, "wide": 24}[scenario]
    options = {
        "filters": Filters(**{name: draw(choices[name]) for name in names}),
        "rank": draw(st.sampled_from(["worst", "mean"])),
        "tariff": draw(st.none() | st.lists(price, min_size=slices, max_size=slices)),
        "demand_charge": draw(st.sampled_from([None, None, 0.0, 2.5])),
    }
    return scenario, profiles, options


def ranking(made, scenario, profiles, **options):
    return plain.ranking([made.rows[scenario, profile] for profile in profiles], DAYS[scenario], **options)


@settings(max_examples=120)
@given(data=st.data(), top=st.sampled_from([1, 3, 20, 1000]))
def test_a_lookup_equals_a_pass_over_all_rows(made, data, top):
    scenario, profiles, options = data.draw(questions(made))
    day, filters = DAYS[scenario], options["filters"]
    answer = made.warehouse.best(scenario, profiles, top=top, **options)
    assert [(one.cost, one.schedule) for one in answer] == ranking(made, scenario, profiles, **options)[:top]
    best = ranking(made, scenario, profiles, **options | {"filters": Filters()})[0][0]
    assert answer.best_cost == best
    periods_run = len((filters.so_far or "").split("/")[0])
    for one in answer[:20]:
        rows = [made.rows[scenario, profile][one.schedule] for profile in profiles]
        costs = [plain.cost_of(row, day, options["tariff"], options["demand_charge"]) for row in rows]
        energies = [sum(row.hundredths_kwh) / 100 for row in rows]
        assert one.over_best == pytest.approx(one.cost - best)
        assert one.costs == dict(zip(profiles, costs, strict=True))
        dearest, mean = energies[costs.index(max(costs))], sum(energies) / len(rows)
        assert one.energy_kwh == pytest.approx(dearest if options["rank"] == "worst" else mean)
        assert one.peak_kw == max(row.peak_kw for row in rows)
        assert one.tank_margin == min(row.tank_margin for row in rows)
        assert one.pressure_margin == min(row.pressure_margin for row in rows)
        assert one.max_starts == plain.busiest(one.schedule, day, filters.without_pump, periods_run)
        assert one.total_starts == sum(plain.starts(part, day.limits.cyclic) for part in one.schedule.split("/"))
        assert not any("1" in one.pumps[pump][periods_run:] for pump in filters.without_pump)
        assert one.schedule == "/".join(
            "".join(str(on.count("1")) for on in zip(*map(one.pumps.get, station.pumps), strict=True))
            for station in day.stations
        )


@pytest.mark.parametrize("scenario", DAYS)
@pytest.mark.parametrize("top", [1, 2, 5])
def test_a_ranking_by_mean_cost_from_the_cheapest_parts_misses_nothing(made, monkeypatch, scenario, top):
    monkeypatch.setattr(selection, "_SEED_SHARE", 0)
    for filters in (Filters(), Filters(min_tank_margin=0.15)):
        answer = made.warehouse.best(scenario, PROFILES, filters=filters, rank="mean", top=top)
        expected = ranking(made, scenario, PROFILES, filters=filters, rank="mean")
        assert [(one.cost, one.schedule) for one in answer] == expected[:top]


def dropping(filters, name, window=None):
    if window:
        return replace(filters, **{name: [text for text in getattr(filters, name) if not text.startswith(window)]})
    return replace(filters, **{name: 99 if name == "max_starts" else None})


def one_step_tighter(relaxation):
    name, value, filters = relaxation.name, relaxation.value, relaxation.filters
    step = {"max_kwh": 0.01, "max_peak_kw": 0.001}.get(name, -0.0001 if name.endswith("margin") else 1)
    if relaxation.window:
        return replace(filters, **{name: [*getattr(filters, name), f"{relaxation.window}={value - step}"]})
    return replace(filters, **{name: value - step})


@settings(max_examples=80)
@given(data=st.data())
def test_advice_names_every_single_filter_that_can_give_way_and_by_how_little(made, data):
    scenario, profiles, options = data.draw(questions(made, most_filters=4))
    filters = options["filters"]

    def any_match(filters):
        matches, stored = plain.matcher(DAYS[scenario], filters), [made.rows[scenario, name] for name in profiles]
        return any(all(text in rows and matches(text, rows[text]) for rows in stored) for text in stored[0])

    answer = made.warehouse.best(scenario, profiles, **options)
    assert bool(answer) == any_match(filters) == (answer.why_empty is None)
    if answer:
        assert not answer.relaxations
        return
    advised = {(one.name, one.window) for one in answer.relaxations}
    for name in ("max_starts", "max_total_starts", "max_peak_kw", "min_tank_margin", "min_pressure_margin"):
        assert ((name, None) in advised) == any_match(dropping(filters, name))
    for name in ("max_pumps", "max_kwh"):
        for window in (text.split("=")[0] for text in getattr(filters, name)):
            assert ((name, window) in advised) == any_match(dropping(filters, name, window))
    if not filters.without_pump:
        assert (("so_far", None) in advised) == any_match(dropping(filters, "so_far"))
    for one in answer.relaxations:
        assert any_match(one.filters)
        if one.name == "so_far" and not filters.without_pump:
            longer = "/".join(part[: len(one.value.split("/")[0]) + 1] for part in filters.so_far.split("/"))
            assert not any_match(replace(filters, so_far=longer))
        elif one.name not in ("so_far", "without_pump"):
            assert not any_match(one_step_tighter(one))


@settings(max_examples=50)
@given(
    data=st.data(),
    against=st.sampled_from(["max_starts", "total_starts", "peak_kw", "tank_margin", "pressure_margin"]),
)
def test_a_tradeoff_equals_a_pass_over_all_rows(made, data, against):
    scenario, profiles, options = data.draw(questions(made, most_filters=1))
    day, filters = DAYS[scenario], options["filters"]

    def value(schedule):
        if against == "max_starts":
            return plain.busiest(schedule, day, filters.without_pump)
        if against == "total_starts":
            return sum(plain.starts(part, day.limits.cyclic) for part in schedule.split("/"))
        sign = 1 if against == "peak_kw" else -1
        return max(sign * getattr(made.rows[scenario, profile][schedule], against) for profile in profiles)

    points = sorted(
        (cost, value(schedule), schedule) for cost, schedule in ranking(made, scenario, profiles, **options)
    )
    if against.endswith("starts"):
        expected = [next(p for p in points if p[1] == starts) for starts in sorted({p[1] for p in points})]
    else:
        expected = [point for n, point in enumerate(points) if all(point[1] < other[1] for other in points[:n])]
    answer = made.warehouse.tradeoff(scenario, profiles, against=against, **options)
    assert [(one.cost, one.schedule) for one in answer] == [(cost, schedule) for cost, _, schedule in expected]


def test_no_assignment_to_the_pumps_left_has_fewer_starts(made):
    answer = made.warehouse.best("one", filters=Filters(without_pump="p01"), top=1000)
    assert len(answer) > 30
    for one in answer:
        assert one.max_starts == plain.busiest_by_brute_force(list(map(int, one.schedule)), 2, cyclic=True)


def test_the_made_up_costs_do_tie(made):
    costs = [row.cost for row in made.rows["one", "low"].values()]
    assert len(set(costs)) < len(costs) / 2
