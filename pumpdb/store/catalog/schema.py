"""The names, types and comments of the catalog. Users' queries depend on them: add to them, and change none."""

from typing import NamedTuple

Column = tuple[str, str, str]


class Relation(NamedTuple):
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
_SCHEDULE = ("schedule", "VARCHAR", "Pumps running: one digit a period, stations joined by a slash.")
_COST = ("cost", "DOUBLE", "The whole day's cost in builds.currency, with the demand charge, to four decimals.")

RELATIONS = {
    "schedules": Relation(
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
    "schedule_periods": Relation(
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
    "builds": Relation(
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
            ("complete", "BOOLEAN", "Whether every feasible schedule is stored. False under a cost ceiling."),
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
        ],
    ),
    "stations": Relation(
        "TABLE",
        "The stations of each build.",
        [
            *_BUILD,
            ("part", "INTEGER", "Which part of a schedule's text is this station's, from 1, as split_part counts."),
            ("station", "VARCHAR", "The station's name."),
            ("pumps", "VARCHAR[]", "Its pumps' ids."),
        ],
    ),
    "periods": Relation(
        "TABLE",
        "The periods of each build.",
        [*_BUILD, *_PERIOD, ("price", "DOUBLE", "The price per kWh; a mean unless builds.plain_prices.")],
    ),
    "search_stats": Relation(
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
