"""The names, types and comments of the catalog. Users' queries depend on them: add to them, and change none."""

from typing import NamedTuple

from pumpdb.core.headroom import STURDY_PERCENT

Column = tuple[str, str, str]


class SqlRelation(NamedTuple):
    kind: str
    comment: str
    columns: list[Column]


_BUILD: list[Column] = [
    ("scenario", "VARCHAR", "The scenario's name."),
    ("profile", "VARCHAR", "The demand profile's name."),
]
_PERIOD: list[Column] = [
    ("period", "INTEGER", "The period's number, from 1."),
    ("clock", "TIME", "The clock time at which the period begins."),
]
_SCHEDULE = (
    "schedule",
    "VARCHAR",
    "Parts joined by slashes: the pumps running in each station, then speeds and valves.",
)
_COST = ("cost", "DOUBLE", "The whole day's cost in builds.currency, with the demand charge, to four decimals.")
_PLAN = ("plan", "VARCHAR", "The plan's id. Within a scenario, ids sort in the order of choosing.")

RELATIONS = {
    "schedules": SqlRelation(
        "VIEW",
        "Every stored feasible schedule. Filter by scenario and profile to read only their files.",
        [
            *_BUILD,
            _SCHEDULE,
            _COST,
            ("energy_kwh", "DOUBLE", "The day's kWh of all pumps, scheduled or not."),
            ("peak_kw", "DOUBLE", "The highest power of all pumps together."),
            ("max_starts", "INTEGER", "The starts of the busiest pump, when they are shared as evenly as possible."),
            ("total_starts", "INTEGER", "The starts of all scheduled pumps."),
            ("tank_margin", "DOUBLE", "The nearest a tank's level comes to a limit, in builds.length_unit, or NULL."),
            ("pressure_margin", "DOUBLE", "The nearest a pressure comes to a limit, in builds.pressure_unit, or NULL."),
        ],
    ),
    "schedule_periods": SqlRelation(
        "VIEW",
        "One row for each period of each schedule. Filter by cost too: it is many times the size of schedules.",
        [
            *_BUILD,
            _SCHEDULE,
            *_PERIOD,
            ("pumps_on", "INTEGER", "Scheduled pumps running, over all stations."),
            ("energy_kwh", "DOUBLE", "The period's kWh of all pumps, scheduled or not."),
            _COST,
        ],
    ),
    "schedule_stations": SqlRelation(
        "VIEW",
        "One row for each station in each period of each schedule. Filter by cost too.",
        [
            *_BUILD,
            _SCHEDULE,
            *_PERIOD,
            ("station", "VARCHAR", "The station's name."),
            ("pumps_on", "INTEGER", "Its pumps running."),
            ("speed", "DOUBLE", "Their relative speed: 0 while they are off, and NULL if the model sets it."),
            _COST,
        ],
    ),
    "schedule_valves": SqlRelation(
        "VIEW",
        "One row for each scheduled valve in each period of each schedule. Filter by cost too.",
        [
            *_BUILD,
            _SCHEDULE,
            *_PERIOD,
            ("link", "VARCHAR", "The id of the valve or pipe."),
            ("setting", "VARCHAR", "open, closed, or a number in the valve's own units."),
            _COST,
        ],
    ),
    "headroom": SqlRelation(
        "TABLE",
        "The forecast error that the cheapest schedules, and the cheapest sturdy ones, withstand.",
        [
            *_BUILD,
            _SCHEDULE,
            ("demand_headroom_percent", "DOUBLE", "The rise in all demands up to which all but the end levels hold."),
            ("less_demand_headroom_percent", "DOUBLE", "The same for a fall."),
            ("searched_percent", "DOUBLE", "The most that was tried. A headroom equal to it means at least so much."),
            ("fragile", "BOOLEAN", f"Whether either headroom is under {STURDY_PERCENT:g}%."),
        ],
    ),
    "builds": SqlRelation(
        "TABLE",
        "One row for each scenario and profile.",
        [
            *_BUILD,
            ("fingerprint", "VARCHAR", "A hash of the inputs and of the engine's version."),
            ("engine", "VARCHAR", "native or epanet."),
            ("schedules", "BIGINT", "The schedules stored."),
            ("bytes", "BIGINT", "The size of their Parquet files."),
            ("solutions", "BIGINT", "The hydraulic solutions that the search computed."),
            ("seconds", "DOUBLE", "How long the build took."),
            ("built_at", "TIMESTAMP", "When it was published, in UTC."),
            ("complete", "BOOLEAN", "Whether every feasible schedule is stored. False in a pool, or under a ceiling."),
            ("within_percent", "DOUBLE", "How far above the cheapest the ceiling lies, or NULL."),
            ("ceiling", "DOUBLE", "The cost above which nothing was kept, or NULL."),
            ("best_cost", "DOUBLE", "The cheapest schedule's cost, or NULL if none is feasible."),
            ("network", "VARCHAR", "The model's file name."),
            ("periods", "INTEGER", "The periods in the horizon."),
            ("period_minutes", "DOUBLE", "The length of each."),
            ("start_clock", "TIME", "The clock time at which the horizon begins."),
            ("max_starts", "INTEGER", "The scenario's limit on a pump's starts. Nothing beyond it is stored."),
            ("starts", "VARCHAR", "cyclic, if the change from the last period to the first counts, or within-day."),
            ("demand_charge", "DOUBLE", "The charge per peak kW."),
            ("plain_prices", "BOOLEAN", "Whether all pumps pay periods.price throughout each period."),
            ("currency", "VARCHAR", "The unit of costs and prices."),
            ("length_unit", "VARCHAR", "The unit of tank_margin."),
            ("pressure_unit", "VARCHAR", "The unit of pressure_margin."),
            ("replayed", "INTEGER", "The schedules replayed in EPANET before publishing."),
            ("disagreements", "INTEGER", "Those on which EPANET really disagreed."),
            ("pool", "BOOLEAN", "Whether it holds the optimiser's choice of schedules, and not all of them."),
            ("own_cost", "DOUBLE", "The cost of the own day, under the model's own controls, or NULL if not known."),
            ("saving", "DOUBLE", "own_cost less best_cost. Read it with saving_notes."),
            ("saving_percent", "DOUBLE", "The saving as a share of own_cost."),
            ("saving_notes", "VARCHAR[]", "Whether the own day breaks a limit, or ends with more or less water."),
            ("cautions", "VARCHAR[]", "Where the model may not do what its author expects. NULL in format 1."),
            ("robust_demand_percent", "DOUBLE", "The error in demand that [robust] holds every schedule to, or NULL."),
            ("robust_step_minutes", "DOUBLE", "The finer hydraulic step that [robust] holds them to, or NULL."),
        ],
    ),
    "stations": SqlRelation(
        "TABLE",
        "The stations of each build.",
        [
            *_BUILD,
            ("part", "INTEGER", "Which part of a schedule's text is this station's, from 1, as split_part counts."),
            ("station", "VARCHAR", "The station's name."),
            ("pumps", "VARCHAR[]", "Its pumps' ids."),
            ("speeds", "DOUBLE[]", "The speeds that the letters a, b, c stand for, or NULL if the model sets it."),
            ("speed_part", "INTEGER", "Which part of a schedule's text has those letters, or NULL with no choice."),
            ("min_run_minutes", "DOUBLE", "The shortest run of each pump, or 0."),
            ("min_rest_minutes", "DOUBLE", "The shortest rest of each pump, or 0."),
        ],
    ),
    "valves": SqlRelation(
        "TABLE",
        "The valves and pipes that each build's schedules set.",
        [
            *_BUILD,
            ("part", "INTEGER", "Which part of a schedule's text is this valve's, from 1, as split_part counts."),
            ("link", "VARCHAR", "Its id."),
            ("settings", "VARCHAR[]", "The settings that the letters a, b, c stand for."),
            ("max_changes", "INTEGER", "The scenario's limit on its changes, or NULL."),
        ],
    ),
    "periods": SqlRelation(
        "TABLE",
        "The periods of each build.",
        [*_BUILD, *_PERIOD, ("price", "DOUBLE", "The price per kWh; a mean unless builds.plain_prices.")],
    ),
    "search_stats": SqlRelation(
        "TABLE",
        "The search's partial schedules by period and outcome. Sum over reasons for a period's totals.",
        [
            *_BUILD,
            *_PERIOD,
            ("reason", "VARCHAR", "ok for those kept, or else why they were pruned."),
            ("tried", "BIGINT", "Partial schedules tried with this outcome: kept plus pruned."),
            ("kept", "BIGINT", "Those alive after the period. Zero unless the reason is ok."),
            ("pruned", "BIGINT", "Those given up for this reason."),
        ],
    ),
    "plans": SqlRelation(
        "VIEW",
        "Every plan that was put in force. Its figures are EPANET's, in its first profile.",
        [
            *_BUILD,
            _PLAN,
            ("in_force", "BOOLEAN", "Whether it is its scenario's latest."),
            ("chosen_at", "TIMESTAMP", "When it was put in force, in UTC."),
            ("profiles", "VARCHAR[]", "All the profiles in which it was judged."),
            _SCHEDULE,
            ("pumps", "MAP(VARCHAR, VARCHAR)", "Each pump's id, with a 0 or 1 for each period."),
            ("feasible", "BOOLEAN", "Whether it keeps the scenario's limits in all its profiles."),
            ("fragile", "BOOLEAN", f"Whether an error of under {STURDY_PERCENT:g}% in demand breaks a limit."),
            ("cost", "DOUBLE", "The whole day's cost, or NULL if EPANET could not finish the day."),
            ("energy_kwh", "DOUBLE", "The day's kWh of all pumps."),
            ("saving", "DOUBLE", "The own day's cost at the same prices less this one's, or NULL."),
            ("currency", "VARCHAR", "The unit of costs and prices."),
            ("prices", "DOUBLE[]", "Each period's mean price per kWh."),
            ("demand_charge", "DOUBLE", "The charge per peak kW."),
            ("without_pump", "VARCHAR[]", "The pumps out of service."),
            ("so_far", "VARCHAR", "The periods already run when it was chosen, or NULL."),
            ("measured_levels", "MAP(VARCHAR, DOUBLE)", "The tanks' levels at the end of those periods."),
            ("filters", "JSON", "The operator's own limits."),
            ("limits", "JSON", "The scenario's limits."),
            ("notes", "VARCHAR[]", "The warnings and notes that go with it."),
            ("comment", "VARCHAR", "What the operator wrote."),
        ],
    ),
    "plan_levels": SqlRelation(
        "VIEW",
        "Each tank's expected level at the end of each period of a plan.",
        [
            *_BUILD,
            _PLAN,
            _PERIOD[0],
            ("end_clock", "TIME", "The clock time at which the period ends."),
            ("tank", "VARCHAR", "The tank's id."),
            ("level", "DOUBLE", "Its expected level in the model's unit."),
            ("replan_below", "DOUBLE", "The foot of the band outside which to re-plan."),
            ("replan_above", "DOUBLE", "Its top."),
        ],
    ),
}

MACROS = {
    "in_window": "in_window(clock, '17:00-21:00'): whether a time of day lies in a window, which may wrap.",
    "schedules_in_window": (
        "schedules_in_window('17:00-21:00'): schedules, with window_pumps (the most on at once) and window_kwh "
        "over the periods that overlap the window."
    ),
    "window_checked": "Used by the other macros.",
    "window_edge": "Used by the other macros.",
    "window_overlaps": "Used by the other macros.",
}
