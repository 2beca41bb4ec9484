"""The catalog's tables, views and macros. docs/sql.md describes them, and they need no code of ours to run."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.core.schedule import LETTERS
from pumpdb.store.catalog.schema import MACROS, RELATIONS
from pumpdb.store.catalog.tables import TABLES
from pumpdb.store.format import paths
from pumpdb.store.format.columns import COST, MAX_STARTS, NO_LIMIT, PEAK, PRESSURE_MARGIN, TANK_MARGIN, Columns, Scales
from pumpdb.store.format.manifest import Manifest
from pumpdb.store.plans import PLANS

VIEWS_VERSION = 4
"""Raise it with any change here, so that existing catalogs are rebuilt."""

ROOT_VARIABLE = "pumpdb_warehouse"
DAMAGED_VARIABLE = "pumpdb_damaged"
"""Parts known to be damaged. The views open their manifest instead, and so fail just when a query needs them."""

TABLE_MACROS = frozenset({"schedules_in_window"})
NO_EXTENSIONS: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}

_WILDCARDS = r"([*?\[])"
_WINDOW = r" *\d\d?(:[0-5]\d)? *- *\d\d?(:[0-5]\d)? *"


class _Shape(NamedTuple):
    """Builds that agree in these are read by one scan, so that a view of 365 profiles is as quick to plan as of one."""

    columns: Columns
    scales: Scales
    start_clock_seconds: int
    period_seconds: int

    @property
    def clocks(self) -> list[int]:
        return [(self.start_clock_seconds + p * self.period_seconds) % DAY_SECONDS for p in range(self.columns.periods)]


def literal_path(path: Path) -> str:
    """A path in which DuckDB will find no wildcard."""
    return re.sub(_WILDCARDS, r"[\1]", str(path))


def part_name(manifest: Manifest, name: str) -> str:
    """A part as the views name it."""
    return "/".join((*manifest.folder.parts[-3:], name))


def _text(value: str) -> str:
    """A view cannot take parameters, so a user's text goes into it as hexadecimal digits and never as SQL."""
    return f"decode(unhex('{value.encode(errors='replace').hex()}'))"


def create_views(connection: duckdb.DuckDBPyConnection, root: Path, manifests: Sequence[Manifest]) -> None:
    """Fill an empty database."""
    connection.execute(f"SET VARIABLE {ROOT_VARIABLE} = ?", [str(root.absolute())])
    connection.execute("BEGIN; CREATE SCHEMA internal")
    for table, rows_of in TABLES.items():
        rows = [(one.scenario, one.profile, *row) for one in manifests for row in rows_of(one)]
        types = {name: kind for name, kind, _ in RELATIONS[table].columns}
        records = json.dumps([dict(zip(types, row, strict=True)) for row in rows])
        connection.execute(f"CREATE TABLE {table} ({', '.join(f'{name} {kind}' for name, kind in types.items())})")
        parsed = f"from_json_strict(?, '{json.dumps([types])}')"
        connection.execute(f"INSERT INTO {table} SELECT unnest(r) FROM (SELECT unnest({parsed}) AS r)", [records])
    groups: dict[_Shape, list[Manifest]] = {}
    for manifest in (manifest for manifest in manifests if manifest.parts):
        # The views leave out the end volume, whose scale differs from one build to the next.
        scales = replace(manifest.scales, volume=1.0)
        shape = _Shape(manifest.columns, scales, manifest.day.start_clock_seconds, manifest.day.period_seconds)
        groups.setdefault(shape, []).append(manifest)
    sources = {}
    for number, (shape, group) in enumerate(groups.items()):
        sources[shape] = f"internal.parts_{number}"
        connection.execute(f"CREATE VIEW {sources[shape]} AS {_parts(root, shape.columns, group)}")
    for view, select in (("schedules", _schedules), ("schedule_periods", _schedule_periods)):
        _create_view(connection, view, {source: select(shape) for shape, source in sources.items()})
    _create_views_of_text(connection)
    _create_views_of_plans(connection, root)
    _create_macros(connection, sources)
    for name, relation in RELATIONS.items():
        connection.execute(f"COMMENT ON {relation.kind} {name} IS $${relation.comment}$$")
        for column, _, comment in relation.columns:
            connection.execute(f"COMMENT ON COLUMN {name}.{column} IS $${comment}$$")
    connection.execute("COMMIT")


def _create_view(connection: duckdb.DuckDBPyConnection, view: str, expressions: dict[str, list[str]]) -> None:
    columns = [(name, kind) for name, kind, _ in RELATIONS[view].columns]
    connection.execute(f"CREATE VIEW {view} AS {_union(columns, expressions)}")


def _create_views_of_text(connection: duckdb.DuckDBPyConnection) -> None:
    """Each station's and each valve's day, read from the schedules' text."""

    def option(part: str) -> str:
        return f"strpos('{LETTERS[1:]}', split_part(schedule, '/', {part})[period])"

    pumps_on = "split_part(schedule, '/', part)[period]::INTEGER"
    speed = f"CASE WHEN {pumps_on} = 0 THEN 0 ELSE speeds[coalesce({option('speed_part')}, 1)] END"
    for view, table, values in (
        ("schedule_stations", "stations", ["station", pumps_on, speed]),
        ("schedule_valves", "valves", ["link", f"settings[{option('part')}]"]),
    ):
        source = f"schedules JOIN ({table} JOIN periods USING (scenario, profile)) USING (scenario, profile)"
        _create_view(
            connection, view, {source: ["scenario", "profile", "schedule", "period", "clock", *values, "cost"]}
        )


def _create_views_of_plans(connection: duckdb.DuckDBPyConnection, root: Path) -> None:
    """They read the plans' files afresh in each query, so putting a plan in force leaves the catalog alone."""
    plan = "CASE WHEN json_valid(content) THEN content::JSON ELSE error('The plan ' || filename || ' is damaged.') END"
    files = f"read_text({_root(root)} || '/{PLANS}/*/[0-9]*.json')"
    connection.execute(f"CREATE VIEW internal.plan_files AS SELECT {plan} AS record FROM {files}")
    keys = {
        "profile": "profiles[0]",
        "plan": "id",
        **{name: f"day.{name}" for name in ("currency", "prices", "demand_charge", "limits")},
        **{name: f"filters.{name}" for name in ("without_pump", "so_far")},
    }

    def value(name: str, kind: str = "VARCHAR") -> str:
        return f"(record {'->' if kind.endswith((']', ')', 'JSON')) else '->>'} '$.{keys.get(name, name)}')"

    latest = f"{value('plan')} = max({value('plan')}) OVER (PARTITION BY {value('scenario')})"
    values = [latest if name == "in_force" else value(name, kind) for name, kind, _ in RELATIONS["plans"].columns]
    _create_view(connection, "plans", {"internal.plan_files": values})
    band = "STRUCT(tank VARCHAR, expected DOUBLE[], low DOUBLE[], high DOUBLE[])"
    bands = f"SELECT record, unnest((record -> '$.bands')::{band}[]) AS band FROM internal.plan_files"
    source = f"(SELECT *, generate_subscripts(band.expected, 1) AS period FROM ({bands}))"
    seconds = f"{value('day.start_clock_seconds')}::BIGINT + period * {value('day.period_seconds')}::BIGINT"
    when = ["period", f"TIME '00:00' + to_seconds({seconds})"]
    levels = ["band.tank", *(f"band.{name}[period]" for name in ("expected", "low", "high"))]
    _create_view(connection, "plan_levels", {source: [*map(value, ("scenario", "profile", "plan")), *when, *levels]})


def _union(columns: Sequence[tuple[str, str]], expressions: dict[str, list[str]]) -> str:
    """Each source's expressions as these columns; with no source, no rows."""
    selects = []
    for source, values in (expressions or {"range(0)": ["NULL"] * len(columns)}).items():
        named = (f"({value})::{kind} AS {name}" for value, (name, kind) in zip(values, columns, strict=True))
        selects.append(f"SELECT {', '.join(named)} FROM {source}")
    return " UNION ALL ".join(selects)


def _root(root: Path) -> str:
    """DuckDB resolves a relative path against the working folder, and a view cannot ask where its database is.

    But a database's temp_directory is by default its own path with .tmp added, and that a view can ask.
    """
    spill = f"{paths.CATALOG}.tmp"
    beside = f"current_setting('temp_directory')[:-{len(spill) + 1}] || '.'"
    found = (
        f"coalesce(getvariable('{ROOT_VARIABLE}')::VARCHAR, "
        f"CASE WHEN ends_with(current_setting('temp_directory'), '{spill}') THEN {beside} END, "
        f"{_text(str(root.absolute()))})"
    )
    return rf"regexp_replace({found}, '{_WILDCARDS}', '[\1]', 'g')"


def _parts(root: Path, columns: Columns, group: Sequence[Manifest]) -> str:
    """The stored columns, with scenario and profile as functions of the file's name, by which DuckDB skips files.

    Giving the schema spares it opening the first file to learn that.
    """
    files = ", ".join(f"'{part_name(manifest, part.name)}'" for manifest in group for part in manifest.parts)
    file = (
        f"CASE WHEN list_contains(getvariable('{DAMAGED_VARIABLE}')::VARCHAR[], f) "
        f"THEN parse_dirpath(f) || '/{paths.MANIFEST}' ELSE f END"
    )
    types = dict.fromkeys(columns.wide, "BIGINT") | dict.fromkeys(columns.narrow, "INTEGER")
    schema = ", ".join(
        f"'{name}': {{name: '{name}', type: '{kind}', default_value: NULL}}" for name, kind in types.items()
    )

    def named(depth: int, names: set[str]) -> str:
        pairs = ", ".join(f"'{paths.folder_name(name)}': {_text(name)}" for name in sorted(names))
        return f"MAP {{{pairs}}}[parse_path(filename, 'both_slash')[-{depth}]]"

    return (
        f"SELECT {named(4, {manifest.scenario for manifest in group})} AS scenario, "
        f"{named(3, {manifest.profile for manifest in group})} AS profile, * "
        f"FROM read_parquet(list_transform([{files}], lambda f: {_root(root)} || '/{paths.DATA}/' || {file}), "
        f"hive_partitioning = false, schema = MAP {{{schema}}})"
    )


def _identity(shape: _Shape) -> list[str]:
    pieces = []
    for key in shape.columns.keys:
        if key.row and not key.first_period:
            pieces.append("'/'")
        # The bit above the digits keeps their leading zeros.
        digits = f"right(hex({key.name} | {1 << 4 * key.digits}), {key.digits})"
        pieces.append(f"translate({digits}, '0123456789ABCDEF', '{LETTERS}')" if key.alphabet == LETTERS else digits)
    return ["scenario", "profile", f"concat({', '.join(pieces)})"]


def _pumps_on(columns: Columns) -> list[str]:
    by_period: list[list[str]] = [[] for _ in range(columns.periods)]
    for key in columns.pump_keys:
        for digit in range(key.digits):
            by_period[key.first_period + digit].append(f"(({key.name} >> {4 * (key.digits - 1 - digit)}) & 15)")
    return [" + ".join(counts) for counts in by_period]


def _kwh(energies: Sequence[str], scales: Scales) -> str:
    return f"(0::BIGINT + {' + '.join(energies)}) / {scales.energy!r}::DOUBLE"


def _schedules(shape: _Shape) -> list[str]:
    columns, scales = shape.columns, shape.scales
    return [
        *_identity(shape),
        f"{COST} / {scales.cost}",
        _kwh(columns.energies, scales),
        f"{PEAK} / {scales.peak}",
        MAX_STARTS,
        " + ".join(columns.rises),
        *(f"nullif({margin}, {NO_LIMIT}) / {scales.margin}" for margin in (TANK_MARGIN, PRESSURE_MARGIN)),
    ]


def _schedule_periods(shape: _Shape) -> list[str]:
    columns = shape.columns
    return [
        *_identity(shape),
        f"unnest(range(1, {columns.periods + 1}))",
        f"unnest({[clock_text(clock) for clock in shape.clocks]}::TIME[])",
        f"unnest([{', '.join(_pumps_on(columns))}])",
        f"unnest([{', '.join(columns.energies)}]) / {shape.scales.energy!r}::DOUBLE",
        f"{COST} / {shape.scales.cost}",
    ]


def _create_macros(connection: duckdb.DuckDBPyConnection, sources: dict[_Shape, str]) -> None:
    start, end, day = "window_edge(during, 1)", "window_edge(during, 2)", DAY_SECONDS
    macros = {
        "window_edge(during, n)": "epoch(try_cast(trim(split_part(during, '-', n)) || ':00' AS INTERVAL))",
        "window_checked(during)": (
            f"CASE WHEN regexp_full_match(during, '{_WINDOW}') "
            f"AND {start} <> {end} AND greatest({start}, {end}) <= {day} "
            "THEN true ELSE error('Write a window as two different clock times, such as 17:00-21:00.') END"
        ),
        "window_overlaps(begins, seconds, during)": (
            f"(begins - {start} + {day}) % {day} <= ({end} - {start} + {2 * day - 1}) % {day} "
            f"OR ({start} - begins + {day}) % {day} < seconds"
        ),
        "in_window(clock, during)": (
            "CASE WHEN window_checked(during) THEN window_overlaps(epoch(clock::TIME), 0, during) END"
        ),
    }
    for signature, body in macros.items():
        connection.execute(f"CREATE MACRO {signature} AS {body}")
    columns = [(name, kind) for name, kind, _ in RELATIONS["schedules"].columns]
    columns += [("window_pumps", "INTEGER"), ("window_kwh", "DOUBLE")]
    expressions = {}
    for shape, source in sources.items():
        # DuckDB works these out before it scans, and then reads only the window's columns.
        inside = [f"window_overlaps({clock}, {shape.period_seconds}, during)" for clock in shape.clocks]
        pumps, energies = (
            [f"CASE WHEN {test} THEN {value} ELSE 0 END" for test, value in zip(inside, values, strict=True)]
            for values in (_pumps_on(shape.columns), shape.columns.energies)
        )
        windowed = f"greatest({', '.join(pumps)})", _kwh(energies, shape.scales)
        expressions[f"{source} WHERE window_checked(during)"] = [*_schedules(shape), *windowed]
    connection.execute(f"CREATE MACRO schedules_in_window(during) AS TABLE {_union(columns, expressions)}")
    for name, comment in MACROS.items():
        connection.execute(f"COMMENT ON MACRO {'TABLE ' * (name in TABLE_MACROS)}{name} IS $${comment}$$")
