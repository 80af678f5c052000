"""The Parquet tables `events`, `estimates`, `records`, `operations` and `changes`."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..records import Estimate, InputError, Line, Network, Refusal, as_flag
from ..records.flags_format_1 import flag_of_format_1
from ..records.results import Change, EventResult, RecordResult
from ..records.towers import coordinates, nearest_tower, spanned_towers

FORMAT_VERSION = 1
"""Goes up when a column is removed or changes its meaning, and not when one is added."""
FORMAT_KEY = b"faultloc.format"
BATCH_ROWS = 4096

Row = dict[str, Any]

COLUMNS = {
    "events": """event_id time status line bus distance_km distance_low_km distance_high_km fault_type method reason
        flags records fault_ohm largest_error far_end_km tower towers latitude longitude flag_codes flag_recorders
        disturbance faulted_lines""",
    "estimates": """event_id method line distance_km distance_low_km distance_high_km reason bus fault_type fault_ohm
        flags budget_causes budget_km locus_s locus_km flag_codes""",
    "records": "path status reason event_id clock_offset_s member recorder start flags archived flag_codes",
    "operations": """event_id line bus trip_ms clearing_ms poles reclose findings evidence time pickup_ms pole_a_ms
        pole_b_ms pole_c_ms breaker_ms dead_time_ms fault_a interrupted_a i2t_a2s""",
    "changes": """event_id changed reason earlier_status earlier_line earlier_bus earlier_distance_km
        earlier_distance_low_km earlier_distance_high_km status line bus distance_km""",
}
FIRST_TABLES = "events", "estimates", "records"
"""A folder of the first release has only these."""
_DISTANCES = "distance_km", "distance_low_km", "distance_high_km"
_LISTS = "faulted_lines flags flag_codes flag_recorders records towers budget_causes budget_km locus_s locus_km"
_LISTS += " findings evidence"
_TIME = pa.timestamp("ns", "UTC")


def _field(name: str) -> pa.Field:
    """A column has the same type in every table: a number if its name ends in a unit, and else mostly text."""
    kind = (
        pa.float64()
        if name.endswith(("_km", "_s", "_ms", "_a", "_a2s", "_ohm", "latitude", "longitude"))
        else pa.string()
    )
    if name in _LISTS.split():
        return pa.field(name, pa.list_(kind), nullable=False)
    kind = {"time": _TIME, "start": _TIME, "changed": _TIME, "archived": pa.bool_()}.get(name, kind)
    return pa.field(name, kind, nullable=name not in ("path", "status", "reason", "archived"))


_METADATA = {FORMAT_KEY: str(FORMAT_VERSION)}
SCHEMAS = {table: pa.schema(map(_field, names.split()), _METADATA) for table, names in COLUMNS.items()}


def build_tables(
    network: Network,
    events: Iterable[EventResult] = (),
    records: Iterable[RecordResult] = (),
    changes: Iterable[Change] = (),
    kept: Mapping[str, pa.Table] | None = None,
) -> dict[str, pa.Table]:
    """Each table in its order, from these results and the rows that are `kept` of earlier ones."""
    parts = {name: [kept[name] if kept and name in kept else _table([], schema)] for name, schema in SCHEMAS.items()}

    def add(name: str, rows: list[Row]) -> None:
        parts[name].append(_table(rows, SCHEMAS[name]))

    for batch in _batches(events):
        add("events", [event_row(event, network) for event in batch])
        add("estimates", [_estimate_row(event.event_id, one) for event in batch for one in event.verdict.attempts])
        add("operations", [row for event in batch for row in operation_rows(event)])
    for batch in _batches(records):
        add("records", list(map(_record_row, batch)))
    for batch in _batches(changes):
        add("changes", list(map(_change_row, batch)))
    tables = {name: pa.concat_tables(parts.pop(name)) for name in SCHEMAS}
    tables["events"] = tables["events"].sort_by([("time", "ascending"), ("event_id", "ascending")])
    tables["records"] = tables["records"].sort_by([("path", "ascending"), ("member", "ascending")])
    for name in ("estimates", "operations"):
        places = _compute("index_in", tables[name]["event_id"], value_set=tables["events"]["event_id"])
        tables[name] = tables[name].take(_compute("sort_indices", places))
    return tables


def rows_to_keep(out: Path, event_ids: Collection[str], paths: Collection[str]) -> dict[str, pa.Table]:
    """The written rows of these events and records."""
    kept = {}
    for name in SCHEMAS.keys() - {"changes"}:
        column, wanted = ("path", paths) if name == "records" else ("event_id", event_ids)
        table = read_table(out, name).cast(SCHEMAS[name])
        kept[name] = table.filter(_compute("is_in", table[column], value_set=pa.array(wanted, pa.string())))
    return kept


def as_parquet(table: pa.Table, unit: str = "ns") -> bytes:
    sink = pa.BufferOutputStream()
    coarser = {} if unit == "ns" else {"coerce_timestamps": unit, "allow_truncated_timestamps": True}
    pq.write_table(table, sink, write_page_checksum=True, row_group_size=16 * BATCH_ROWS, **coarser)
    return sink.getvalue().to_pybytes()


def read_table(out: Path, name: str) -> pa.Table:
    if name not in FIRST_TABLES and not (out / name).exists():
        return _table([], SCHEMAS[name])
    try:
        with (out / name).open("rb") as file:
            table = pq.ParquetFile(file, page_checksum_verification=True).read()
        version = int(table.schema.metadata[FORMAT_KEY])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{out / name}: the table is missing or damaged; `faultloc run` writes it again") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{out / name}: a newer faultloc wrote this table (format {version}); upgrade faultloc")
    return table


def _compute(function: str, values: Any, **options: Any) -> Any:
    import pyarrow.compute

    return getattr(pyarrow.compute, function)(values, **options)


def read_rows(out: Path, name: str) -> list[Row]:
    """A table's rows, with times as ns since 1970. A column added since it was written is null or empty."""
    table = read_table(out, name)
    timeless = (field.with_type(pa.int64()) if field.type == _TIME else field for field in table.schema)
    blank = {field.name: _cell(None, field.type) for field in SCHEMAS[name]}
    rows = table.cast(pa.schema(timeless)).to_pylist()
    if "flags" in table.schema.names and "flag_codes" not in table.schema.names:
        rows = (row | _flags(map(flag_of_format_1, row["flags"])) for row in rows)
    return [blank | row for row in rows]


def format_version(path: Path) -> int | None:
    """None if the file is not one of these tables."""
    try:
        with path.open("rb") as file:
            return int(pq.read_schema(file).metadata[FORMAT_KEY])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def event_row(event: EventResult, network: Network) -> Row:
    """A row of `events`. Columns that are null or empty may be left out."""
    verdict, place = event.verdict, event.verdict.place
    row: Row = {}
    if place:
        row = _place(place) | {"largest_error": next(iter(_budget(place)), None)}
        if (line := network.at(event.time_ns).find_line(place.line)) and place.distance_km is not None:
            row |= _on_the_ground(line, place.distance_km, place.distance_low_km, place.distance_high_km)
    return row | {
        "event_id": event.event_id,
        "time": event.time_ns,
        "status": verdict.status,
        "fault_type": verdict.fault_type or row.get("fault_type"),
        "faulted_lines": verdict.faulted_lines,
        "disturbance": verdict.disturbance,
        "reason": verdict.reason,
        **_flags(event.flags),
        "records": event.records,
    }


def _flags(texts: Iterable[str]) -> Row:
    flags = list(map(as_flag, texts))
    codes, recorders = [flag.code for flag in flags], [flag.recorder for flag in flags]
    return {"flags": list(map(str, flags)), "flag_codes": codes, "flag_recorders": recorders}


def _place(place: Estimate) -> Row:
    return {name: getattr(place, name) for name in ("method", "line", "bus", *_DISTANCES, "fault_type", "fault_ohm")}


def _budget(place: Estimate) -> dict[str, float]:
    return dict(sorted(place.budget_km.items(), key=lambda term: -term[1]))


def _on_the_ground(line: Line, distance_km: float, low_km: float | None, high_km: float | None) -> Row:
    tower = nearest_tower(line, distance_km)
    spanned = () if low_km is None or high_km is None else spanned_towers(line, low_km, high_km)
    latitude, longitude = coordinates(line, distance_km) or (None, None)
    towers = {"tower": tower and tower.id, "towers": [tower.id for tower in spanned]}
    return towers | {"far_end_km": line.length_km - distance_km, "latitude": latitude, "longitude": longitude}


def _estimate_row(event_id: str, attempt: Estimate | Refusal) -> Row:
    row: Row = {"event_id": event_id, "method": attempt.method, "line": attempt.line, "reason": attempt.reason}
    if isinstance(attempt, Refusal):
        return row
    budget = _budget(attempt)
    row |= {"budget_causes": list(budget), "budget_km": list(budget.values())}
    row |= {"locus_s": [time_s for time_s, _ in attempt.locus], "locus_km": [km for _, km in attempt.locus]}
    return row | _place(attempt) | _flags(attempt.flags)


def operation_rows(event: EventResult) -> Iterator[Row]:
    for one in event.verdict.operations:
        poles_ms = dict(zip(("pole_a_ms", "pole_b_ms", "pole_c_ms"), one.interruptions_ms, strict=True))
        own = {"event_id": event.event_id, "time": event.time_ns, "poles": one.poles, "breaker_ms": one.breaker_ms}
        yield vars(one) | poles_ms | own


def _change_row(change: Change) -> Row:
    row: Row = {"event_id": change.event_id, "changed": change.time_ns, "reason": change.why}
    for prefix, verdict in (("earlier_", change.earlier), ("", change.later)):
        answer = {"status": verdict.status, **(_place(verdict.place) if verdict.place else {})}
        row |= {prefix + name: value for name, value in answer.items()}
    return row


def _record_row(record: RecordResult) -> Row:
    return vars(record) | _flags(record.flags) | {"start": record.start_ns, "member": record.member or None}


def _table(rows: list[Row], schema: pa.Schema) -> pa.Table:
    columns = [pa.array([_cell(row.get(field.name), field.type) for row in rows], field.type) for field in schema]
    return pa.Table.from_arrays(columns, schema=schema)


def _cell(value: Any, kind: pa.DataType) -> Any:
    """The value as its column can hold it: no null list, no NaN, no byte of a file's name that is not UTF-8."""
    if value is None:
        return [] if pa.types.is_list(kind) else None
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, tuple | list):
        return [_cell(item, kind.value_type) for item in value]
    return value if abs(value) < 2**63 else None


def _batches(items: Iterable[Any]) -> Iterator[list[Any]]:
    remaining = iter(items)
    while batch := list(islice(remaining, BATCH_ROWS)):
        yield batch
