"""Small seeded networks and scenarios for property tests.

    generated_scenario(7)                                 # Hazen-Williams pipes, pump curves, cylinders
    generated_scenario(7, ["prv", "d-w"], units="GPM")    # with these features
    generated_scenario(7, some_features(7), periods=6)    # with a seeded choice of them
    generated_scenario(7, sizes=(2, 1), limits={"max_starts": 1})

A network is a ring of junctions with chords, lifted from reservoirs to tanks that hold a few hours of demand, so
that even a few periods give both feasible and infeasible schedules. It is laid out in metres and litres a second.
The feature "harsh" draws pipes, demands and pump curves from far wider ranges than a sound model has.
"""

import itertools
import math
import random
from collections import defaultdict

import numpy as np

from pumpdb.core.clock import clock_text
from pumpdb.core.units import FLOWS_PER_CFS
from pumpdb.network.bind import bind
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import ModelFile

FLOW_UNITS = tuple(FLOWS_PER_CFS)

NATIVE_FEATURES = (
    *("d-w", "c-m", "minor-losses", "check-valves", "closed-pipes", "dead-ends", "emitters", "demand-categories"),
    *("one-point-curve", "three-point-curve", "constant-power", "pump-speed", "closed-pump", "unscheduled-pump"),
    *("prv", "psv", "fcv", "tcv", "volume-curve", "head-pattern", "level-control", "timer-control", "clock-control"),
    *("pattern-start", "start-clock", "report-step", "flow-units", "pump-tariffs", "demand-charge", "profile-demand"),
)
EPANET_FEATURES = ("rules", "pda", "leakage", "full-tank-close", "pressure-control", "gpv", "pbv", "overflow")
"""What only the `epanet` engine is sure to take."""
RARE_FEATURES = ("speed-pattern", "every-premise", "no-backflow")
"""More of those, which the simulator takes too."""

_TANK_BASE_M, _LIFT_M = 60.0, 58.0


def some_features(seed, among=NATIVE_FEATURES, count=6):
    """A seeded choice. Consecutive seeds go through all of `among`, so that `len(among)` of them miss nothing."""
    return sorted({among[seed % len(among)], *random.Random(seed).sample(among, min(count, len(among)) - 1)})


def generated_scenario(seed, features=(), *, periods=4, sizes=None, units=None, limits=None, **keys):
    """`sizes` is the pumps in each station. `limits` overrides single limits, and `keys` any other scenario key."""
    model = _Model(seed, features, periods, sizes, units)
    chosen = model.scenario_keys()
    chosen["limits"] |= limits or {}
    return make_scenario(ModelFile(f"generated-{seed}.inp", model.text()), **chosen | keys)


def generated_problem(seed, features=(), **options):
    scenario = generated_scenario(seed, features, **options)
    return bind(scenario, scenario.profile())


def generated_model(seed, features=(), *, periods=4, sizes=None, units=None):
    """The .inp text alone."""
    return _Model(seed, features, periods, sizes, units).text()


def all_schedules(problem):
    """Every table of counts by station and period, whatever the limits."""
    periods = problem.scenario.horizon.periods
    rows = (itertools.product(range(len(station.pumps) + 1), repeat=periods) for station in problem.stations)
    return list(itertools.product(*rows))


def random_schedules(problem, count, seed=0):
    """Tables of digits, with speeds and valves where the problem has them."""
    draw, decisions = random.Random(seed), problem.decisions
    tables = []
    for _ in range(count):
        rows = {}
        for options in decisions.options:
            chosen = [options[draw.randint(0, len(options) - 1)] for _ in range(decisions.periods)]
            rows |= {row: tuple(option[row] for option in chosen) for row in options[0]}
        tables.append(tuple(rows[row] for row in range(len(rows))))
    return tables


class _Model:
    def __init__(self, seed, features, periods, sizes, units):
        self.features = set(features)
        assert self.features <= {*NATIVE_FEATURES, *EPANET_FEATURES, *RARE_FEATURES, "harsh"}, self.features
        self.random = draw = random.Random(seed)
        self.units = units or (FLOW_UNITS[seed % len(FLOW_UNITS)] if "flow-units" in self.features else "LPS")
        self.metric = FLOW_UNITS.index(self.units) >= FLOW_UNITS.index("LPS")
        self.formula = "D-W" if "d-w" in self.features else "C-M" if "c-m" in self.features else "H-W"
        self.periods, self.period_minutes = periods, draw.choice([60, 60, 120])
        usual_sizes = draw.choice([(2,), (3,), (1, 1), (2, 1)])
        self.sizes = sizes or usual_sizes
        self.clock_seconds = draw.choice([7, 13, 22]) * 3600 if "start-clock" in self.features else 0
        self.sections = defaultdict(list)
        self.ring = [f"J{number}" for number in range(1, draw.randint(4, 7) + 1)]
        self.tanks = [f"T{number}" for number in range(1, draw.choice([1, 1, 2]) + 1)]
        self.ground_m, self.demand_lps = {}, 0.0
        for build in (self._ring, self._tanks, self._pumps, self._branches, self._controls, self._settings):
            build()

    def text(self):
        order = "JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES DEMANDS EMITTERS LEAKAGE STATUS PATTERNS CURVES"
        order += " CONTROLS RULES ENERGY TIMES OPTIONS COORDINATES"
        present = (name for name in order.split() if self.sections[name])
        return "".join(f"[{name}]\n" + "\n".join(self.sections[name]) + "\n\n" for name in present) + "[END]\n"

    def scenario_keys(self):
        draw = self.random
        limits = {
            "max_starts": draw.choice([1, 2, 3]),
            "starts": draw.choice(["cyclic", "within-day"]),
            "end_level": draw.choice(["initial", "free"]),
            "full_tank": "close" if "full-tank-close" in self.features else "reject",
            "min_pressure": {"*": self.pressure(15)},
        }
        junction = draw.choice(self.ring)
        if draw.random() < 0.5:
            limits["min_pressure"][junction] = self.pressure(_TANK_BASE_M + 0.3 - self.ground_m[junction])
        if draw.random() < 0.3:
            limits["max_pressure"] = {"J1": self.pressure(_TANK_BASE_M + 7.5 - self.ground_m["J1"])}
        if draw.random() < 0.3:
            limits["min_level"] = {"T1": self.length(1.5)}
        if draw.random() < 0.3:
            limits["max_level"] = {self.tanks[-1]: self.length(4.6)}
        if draw.random() < 0.4:
            start = self.clock_seconds + draw.randrange(self.periods) * self.period_minutes * 60
            cap = {"during": f"{clock_text(start)}-{clock_text(start + 5400)}", "pumps": 1}
            limits["max_pumps"] = [cap | ({"station": "S1"} if draw.random() < 0.5 else {})]
        tariff = {"prices": [round(draw.uniform(0.05, 0.4), 3) for _ in range(draw.choice([12, 24]))]}
        profile = {"name": "base", "demand_scale": draw.choice([1.0, 0.9, 1.1])}
        if "profile-demand" in self.features:
            profile["demand"] = self.factors(draw.choice([8, 24, 48, 96]), 0.6, 1.4)
            profile["initial_levels"] = {"T1": self.length(draw.uniform(2.6, 3.4))}
        return {
            "horizon": {"hours": self.periods * self.period_minutes / 60, "period_minutes": self.period_minutes},
            "stations": self.stations,
            "limits": limits,
            "tariff": {} if "pump-tariffs" in self.features else tariff,
            "profiles": [profile],
        }

    def flow(self, lps):
        return lps / FLOWS_PER_CFS["LPS"] * FLOWS_PER_CFS[self.units]

    def length(self, metres):
        return round(metres if self.metric else metres / 0.3048, 3)

    def bore(self, mm):
        return mm if self.metric else mm / 25.4

    def pressure(self, metres):
        return round(metres if self.metric else metres / 0.3048 * 0.4333, 3)

    def factors(self, count, low, high):
        return [round(self.random.uniform(low, high), 2) for _ in range(count)]

    def add(self, section, *words):
        self.sections[section].append(" ".join(f"{x:.6g}" if isinstance(x, float) else str(x) for x in words))

    def place(self, node):
        self.add("COORDINATES", node, self.random.uniform(0, 100), self.random.uniform(0, 100))

    def junction(self, name, lps=0.0, ground_m=None):
        self.ground_m[name] = self.random.uniform(10, 25) if ground_m is None else ground_m
        self.demand_lps += lps
        self.add("JUNCTIONS", name, self.length(self.ground_m[name]), self.flow(lps))
        self.place(name)

    def pipe(self, name, start, end, mm=None, metres=None, status="Open"):
        draw = self.random
        size = self.length(metres or draw.uniform(200, 700)), self.bore(mm or draw.choice([250, 300, 350]))
        if "harsh" in self.features and draw.random() < 0.4:
            size = self.length(10 ** draw.uniform(0, 3.5)), self.bore(10 ** draw.uniform(2, 3.4))
        roughness = {"H-W": draw.uniform(100, 140), "D-W": draw.uniform(0.05, 1), "C-M": draw.uniform(0.01, 0.013)}
        minor_loss = draw.uniform(0, 12) if "minor-losses" in self.features else 0
        self.add("PIPES", name, start, end, *size, roughness[self.formula], minor_loss, status)

    def _ring(self):
        draw = self.random
        scale = 10 ** draw.uniform(-2, 0.3) if "harsh" in self.features else 1
        for name in self.ring:
            self.junction(name, draw.uniform(8, 16) * scale)
        for number, name in enumerate(self.ring):
            self.pipe(f"P{number + 1}", *draw.sample([name, self.ring[number - 1]], 2))
        self.pipe("chord", "J1", "J3")
        # The default pattern, which the junctions use without naming it.
        self.add("PATTERNS", 1, *self.factors(draw.choice([5, 12, 24]), 0.6, 1.4))
        if "demand-categories" in self.features:
            self.add("PATTERNS", "trade", *self.factors(7, 0.2, 1.8))
            self.add("DEMANDS", "J2", self.flow(7.0))
            self.add("DEMANDS", "J2", self.flow(5.0), "trade")
        if "emitters" in self.features:
            self.add("EMITTERS", "J3", self.flow(4.0) / self.pressure(45) ** 0.6)
            self.add("OPTIONS", "Emitter Exponent", 0.6)
        if "no-backflow" in self.features:
            self.junction("hill", ground_m=_TANK_BASE_M + 3)
            self.pipe("to-hill", "J2", "hill", mm=150)
            self.add("EMITTERS", "hill", self.flow(4.0))
            self.add("OPTIONS", "Backflow Allowed NO")
        if "leakage" in self.features:
            self.add("LEAKAGE", "P2", 12.0, 0.05)

    def _tanks(self):
        draw = self.random
        held_m3 = self.demand_lps * 3.6 * self.period_minutes / 60 * draw.uniform(3, 4.5) / len(self.tanks)
        area_m2, level_m = held_m3 / 4, draw.uniform(2.6, 3.4)
        for number, name in enumerate(self.tanks):
            curved = "volume-curve" in self.features and not number
            sizes = (_TANK_BASE_M, level_m + 0.1 * number, 1.0, 5.0, math.sqrt(4 * area_m2 / math.pi))
            spills = ["YES"] if "overflow" in self.features else []
            self.add("TANKS", name, *map(self.length, sizes), 0, "bowl" if curved else "*" if spills else "", *spills)
            self.place(name)
            self.pipe(f"to-{name}", *draw.sample([name, self.ring[-1 - 2 * number]], 2), mm=250, metres=700)
        if "volume-curve" in self.features:
            for level_m, share in ((0.0, 0.0), (2.0, 1.4), (3.2, 2.5), (6.0, 6.2)):
                self.add("CURVES", "bowl", self.length(level_m), share * area_m2 / (1 if self.metric else 0.3048**3))

    def _pumps(self):
        draw, self.stations = self.random, []
        shapes = [x for x in ("constant-power", "one-point-curve", "three-point-curve") if x in self.features]
        self.add("RESERVOIRS", "R", self.length(8.0), "river" if "head-pattern" in self.features else "")
        self.place("R")
        if "head-pattern" in self.features:
            self.add("PATTERNS", "river", *self.factors(6, 0.7, 1.4))
        for number, size in enumerate(self.sizes):
            name, lps = f"S{number + 1}", self.demand_lps * draw.uniform(1.7, 2.3) / sum(self.sizes)
            drive = self._drive(name, lps, shapes[number % len(shapes)] if shapes else "custom")
            if "pump-speed" in self.features:
                drive += ["SPEED", draw.choice([0.95, 1.05])]
            pumps = [f"{name}{letter}" for letter in "abcdefghi"[:size]]
            self.stations.append({"name": name, "pumps": pumps})
            price = round(draw.uniform(0.1, 0.3), 4)
            for pump in pumps:
                self.add("PUMPS", pump, "R", self.ring[number % len(self.ring)], *drive)
                if not number:
                    self.add("ENERGY", "Pump", pump, "Efficiency", "efficiency")
                if "pump-tariffs" in self.features and not number:
                    self.add("ENERGY", "Pump", pump, "Price", price)
                    self.add("ENERGY", "Pump", pump, "Pattern", "own-price")
                if "closed-pump" in self.features and not number:
                    self.add("STATUS", pump, "Closed")
            if not number:
                for share, percent in ((0.3, 45.0), (0.9, 78.0), (1.2, 74.0), (2.0, 50.0)):
                    self.add("CURVES", "efficiency", self.flow(lps * share), percent)
        if "unscheduled-pump" in self.features:
            self.add("PUMPS", "spare", "R", "J2", *self._drive("spare", self.demand_lps * 0.3, "custom"))
            self.add("CONTROLS", "LINK spare CLOSED IF NODE T1 ABOVE", self.length(3.6))
            self.add("CONTROLS", "LINK spare OPEN IF NODE T1 BELOW", self.length(2.4))
        if "speed-pattern" in self.features:
            drive = self._drive("timed", self.demand_lps * 0.3, "three-point-curve")
            self.add("PUMPS", "timed", "R", "J3", *drive, "PATTERN", "speeds")
            self.add("PATTERNS", "speeds", 1.0, 0.0, 0.9, 1.1)

    def _drive(self, name, lps, shape):
        if shape == "constant-power":
            # EPANET 2.3.5 converts a metric power twice.
            return ["POWER", 9.81e-3 * lps * _LIFT_M * (0.7457 if self.metric else 1 / 0.7457)]
        points = {
            "one-point-curve": [(1.0, 1.0)],
            "three-point-curve": [(0.0, 1.4), (1.0, 1.0), (1.7, 0.45)],
            "custom": [(0.0, 1.4), (0.5, 1.27), (0.95, 1.02), (1.4, 0.7), (2.0, 0.15)],
        }
        if "harsh" in self.features:
            falls = np.cumsum([0, *(self.random.expovariate(1) ** 2 + 0.01 for _ in range(5))])
            points["custom"] = list(zip(np.linspace(0, 2, 6).tolist(), (1.4 - falls / falls[-1]).tolist(), strict=True))
            points["three-point-curve"] = [
                (0.0, self.random.uniform(1.03, 1.8)),
                (1.0, 1.0),
                (self.random.uniform(1.3, 3), 0.5),
            ]
        for flow_share, head_share in points[shape]:
            self.add("CURVES", f"{name}-head", self.flow(lps * flow_share), self.length(_LIFT_M * head_share))
        return ["HEAD", f"{name}-head"]

    def _branches(self):
        draw, last = self.random, self.ring[-1]
        if "check-valves" in self.features:
            self.pipe("check-out", "J1", last, status="CV")
            self.pipe("check-back", "T1", "J2", mm=150, status="CV")
        if "closed-pipes" in self.features:
            self.pipe("shut", "J2", last, status="Closed")
        if "dead-ends" in self.features:
            for name, parent, lps in (("D1", "J2", 1.5), ("D2", "D1", 1.0), ("D3", "D1", 0.0), ("D4", last, 2.0)):
                self.junction(name, lps, draw.uniform(30, 42))
                self.pipe(f"to-{name}", *draw.sample([parent, name], 2), mm=100)
        # Each valve bypasses the ring from the first station to the first tank, set where the pumps change its state.
        grade_m = _TANK_BASE_M + draw.uniform(2.5, 4.5)
        settings = {
            "prv": self.pressure(grade_m - 15),
            "psv": self.pressure(grade_m - 15),
            "fcv": self.flow(draw.uniform(3, 8)),
            "tcv": draw.uniform(5, 200),
            "pbv": self.pressure(0.2),
            "gpv": "loss",
        }
        for kind in sorted(self.features & set(settings)):
            self.junction(f"{kind}-in", ground_m=15.0)
            self.junction(f"{kind}-out", 2.0, ground_m=15.0)
            self.pipe(f"to-{kind}", "J1", f"{kind}-in", mm=200)
            self.pipe(f"from-{kind}", f"{kind}-out", last, mm=200)
            self.add("VALVES", kind, f"{kind}-in", f"{kind}-out", self.bore(200), kind.upper(), settings[kind], 1.5)
        if "gpv" in self.features:
            for lps, metres in ((0.0, 0.0), (10.0, 0.3), (60.0, 4.0)):
                self.add("CURVES", "loss", self.flow(lps), self.length(metres))

    def _controls(self):
        draw, length = self.random, self.length
        # The schedule alone drives its pumps, so this must make no difference.
        self.add("CONTROLS", "LINK S1a CLOSED IF NODE T1 ABOVE", length(3.5))
        if "level-control" in self.features:
            self.pipe("second-main", "J1", "T1", mm=200)
            self.add("CONTROLS", "LINK second-main CLOSED IF NODE T1 ABOVE", length(draw.uniform(3.3, 3.9)))
            self.add("CONTROLS", "LINK second-main OPEN IF NODE T1 BELOW", length(draw.uniform(2.2, 2.9)))
        if "timer-control" in self.features:
            self.add("CONTROLS", "LINK chord CLOSED AT TIME", draw.choice(["0:45", "1", "1:20"]))
            self.add("CONTROLS", "LINK chord OPEN AT TIME", draw.choice(["2:15", "3"]))
            if "tcv" in self.features:
                self.add("CONTROLS", "LINK tcv 900 AT TIME 1:30")
            if "prv" in self.features:
                self.add("CONTROLS", "LINK prv", self.pressure(_TANK_BASE_M - 13), "AT TIME 1:45")
        if "clock-control" in self.features:
            self.add("CONTROLS", "LINK P2 CLOSED AT CLOCKTIME", clock_text(self.clock_seconds + 2700))
            self.add("CONTROLS", "LINK P2 OPEN AT CLOCKTIME", clock_text(self.clock_seconds + 9000))
        if "pressure-control" in self.features:
            self.pipe("relief", "J1", "T1", mm=100, status="Closed")
            high, low = (self.pressure(_TANK_BASE_M + above - self.ground_m["J1"]) for above in (5.0, 1.5))
            self.add("CONTROLS", "LINK relief OPEN IF NODE J1 ABOVE", high)
            self.add("CONTROLS", "LINK relief CLOSED IF NODE J1 BELOW", low)
        if "rules" in self.features:
            self.pipe("ruled", "J2", "T1", mm=200)
            self.sections["RULES"] += [
                f"RULE high\nIF TANK T1 LEVEL ABOVE {length(3.5)}",
                "THEN PUMP S1a STATUS IS CLOSED\nAND PIPE ruled STATUS IS CLOSED",
                f"RULE low\nIF TANK T1 LEVEL BELOW {length(2.6)}\nAND SYSTEM TIME >= 0:30",
                "THEN PIPE ruled STATUS IS OPEN\nELSE PUMP S1a STATUS IS OPEN",
                "RULE pump-only\nIF SYSTEM TIME >= 1\nTHEN PUMP S1a STATUS IS CLOSED\nPRIORITY 2",
            ]
            if "fcv" in self.features:
                self.add("RULES", "RULE more\nIF PIPE ruled STATUS IS CLOSED\nTHEN VALVE fcv SETTING IS", self.flow(12))
        if "every-premise" in self.features:
            self._drawn_rules()

    def _drawn_rules(self):
        """Rules drawn at random, which vie for a pipe, a valve and a pump."""
        draw = self.random
        self.pipe("vied", "J3", "T1", mm=150)
        self.add("VALVES", "throttle", "J1", "J4", self.bore(200), "TCV", 50)
        self.add("PUMPS", "helper", "R", "J4", *self._drive("helper", self.demand_lps * 0.3, "three-point-curve"))
        numbers = [
            ("TANK T1 LEVEL", self.length(draw.uniform(2.6, 3.6))),
            ("TANK T1 HEAD", self.length(_TANK_BASE_M + draw.uniform(2.6, 3.6))),
            ("TANK T1 DEMAND", self.flow(draw.uniform(-20, 20))),
            ("TANK T1 FILLTIME", draw.choice([2, 4])),
            ("TANK T1 DRAINTIME", draw.choice([2, 4])),
            ("JUNCTION J2 PRESSURE", self.pressure(_TANK_BASE_M + 3 - self.ground_m["J2"])),
            ("JUNCTION J3 DEMAND", self.flow(12.0)),
            ("SYSTEM DEMAND", self.flow(self.demand_lps)),
            ("LINK P3 FLOW", self.flow(10.0)),
            ("VALVE throttle SETTING", 100),
        ]
        premises = [f"{what} {draw.choice(['<', '<=', '>', '>='])} {value:.6g}" for what, value in numbers]
        premises += [f"SYSTEM TIME {draw.choice(['<', '<=', '>', '>=', '=', '<>'])} {draw.choice(['1:30', '2:07'])}"]
        premises += [f"SYSTEM CLOCKTIME {draw.choice(['<', '>=', '='])} {clock_text(self.clock_seconds + 4500)}"]
        premises += ["PIPE vied STATUS IS OPEN", "PUMP helper STATUS NOT CLOSED"]
        actions = [f"{link} STATUS IS {state}" for link in ("PIPE vied", "PUMP helper") for state in ("OPEN", "CLOSED")]
        actions += ["VALVE throttle SETTING IS 5", "VALVE throttle SETTING IS 900", "PUMP helper SETTING IS 0.93"]
        for number in range(5):
            first, *others = draw.sample(premises, draw.randint(1, 4))
            lines = [f"RULE drawn{number}", f"IF {first}", *(f"{draw.choice(['AND', 'OR'])} {one}" for one in others)]
            lines += [f"THEN {draw.choice(actions)}", *[f"ELSE {draw.choice(actions)}"] * (number % 2)]
            self.sections["RULES"] += [*lines, f"PRIORITY {draw.randint(1, 3)}"]

    def _settings(self):
        draw = self.random
        self.add("ENERGY", "Global Efficiency", 72)
        self.add("ENERGY", "Global Price", 0.12)
        if "pump-tariffs" in self.features:
            self.add("ENERGY", "Global Pattern", "price")
            self.add("PATTERNS", "price", *self.factors(24, 0.5, 2.5))
            self.add("PATTERNS", "own-price", *self.factors(3, 0.5, 2.5))
        if "demand-charge" in self.features:
            self.add("ENERGY", "Demand Charge", draw.uniform(0.1, 0.6))
        self.add("TIMES", "Duration", draw.choice(["0", "24:00"]))
        self.add("TIMES", "Hydraulic Timestep", draw.choice(["0:20", "0:30", "1:00"]))
        self.add("TIMES", "Pattern Timestep", draw.choice(["1:00", "2:00"]))
        self.add("TIMES", "Report Timestep", "0:50" if "report-step" in self.features else "1:00")
        self.add("TIMES", "Start ClockTime", clock_text(self.clock_seconds))
        if "pattern-start" in self.features:
            self.add("TIMES", "Pattern Start", draw.choice(["0:15", "1:30", "7:00"]))
        self.add("OPTIONS", "Units", self.units)
        self.add("OPTIONS", "Headloss", self.formula)
        if "pda" in self.features:
            self.add("OPTIONS", "Demand Model PDA")
            # Some days fall short of it, and some do not. Dead ends stand on higher ground.
            self.add("OPTIONS", "Required Pressure", self.pressure(20 if "dead-ends" in self.features else 36))
