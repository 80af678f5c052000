"""Recorders and their bays."""

from collections import Counter
from collections.abc import Collection
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from ...records import Bay, Correction, DistanceZone, Protection, Recorder
from ..wording import nearest, quoted
from .table import Table

KNOWN_BUS = "an end of any line, a tap or a transformer's bus"
_MATCH_KEYS = ("station", "device", "path")


def read_recorders(top: Table, lines: dict[str, Table], buses: Collection[str]) -> tuple[Recorder, ...]:
    recorders, claimed = [], {}
    for table in top.children("recorder"):
        on_network = table.refers("bus", table.get("bus"), buses, KNOWN_BUS)
        if not table.given.intersection(_MATCH_KEYS):
            table.mistake("nothing says which files are its own; give one or more of station, device and path")
        if table.has("path"):
            table.values["path"] = table["path"].replace("\\", "/").removeprefix("./")
            if table["path"].startswith("/") or table["path"][1:3] == ":/":
                table.mistake(f'path is {quoted(table["path"])}; give only the part below the inbox, such as "Ash/*"')
        claim = tuple(table.get(key) for key in _MATCH_KEYS)
        if any(claim) and claimed.setdefault(claim, table) is not table:
            table.mistake(
                f"station, device and path are those of {claimed[claim].place}; tell the two apart by one of them, "
                "or list all the bays under one recorder"
            )
        if table.has("timezone"):
            table.values["timezone"] = _timezone(table)
        bays = _bays(table, lines, table["bus"] if on_network else None)
        if table.complete:
            recorders.append(Recorder(**table.pick(("bus", *_MATCH_KEYS, "clock", "timezone")), bays=bays))
    return tuple(recorders)


def check_line_end(table: Table, lines: dict[str, Table], bus: str | None) -> None:
    """Reports a `line` that does not exist, or does not end at the bus."""
    if not table.refers("line", table.get("line"), lines, "a line of this file"):
        return
    line = lines[table["line"]]
    taps = [str(tap.get("bus", "")).strip() for tap in line.get("tap") or ()] if table.kind == "bay" else []
    if bus is not None and line.has("from", "to") and bus not in (line["from"], line["to"], *taps):
        table.mistake(
            f"line {quoted(table['line'])} runs from {quoted(line['from'])} to {quoted(line['to'])} and does not end "
            f"at bus {quoted(bus)}; change the line or the bus"
        )


def _timezone(table: Table) -> str:
    name = table["timezone"]
    try:
        return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        known = sorted(available_timezones())
    if same := [zone for zone in known if zone.casefold() == name.casefold()]:
        return same[0]
    cities = {zone.rpartition("/")[2]: zone for zone in known}
    match = None if set(name) & set("+-0123456789") else cities.get(nearest(name.rpartition("/")[2], cities) or "")
    remedy = f"did you mean {quoted(match)}?" if match else 'give an IANA name such as "Europe/Oslo"'
    fixed = "" if match else ', or "Etc/GMT-3" for a clock that is always 3 hours ahead of UTC'
    table.mistake(f"timezone is {quoted(name)}, which is no time zone; {remedy}{fixed}")
    return name


def _bays(recorder: Table, lines: dict[str, Table], bus: str | None) -> tuple[Bay, ...]:
    bays, line_ids, currents = [], set(), set()
    for table in recorder.children("bay"):
        check_line_end(table, lines, bus)
        amps = [ref for three in Bay("", currents=table.get("currents")).current_sets for ref in three]
        for key, channels in (("voltages", table.get("voltages") or [0]), ("currents", amps or [0])):
            channel, count = Counter(channels).most_common(1)[0]
            if count > 1:
                table.mistake(f"{key} names {quoted(str(channel))} {count} times; give each phase's own channel")
        if shared := [channel for channel in amps if channel in currents]:
            table.mistake(f"currents names {quoted(str(shared[0]))}, as another bay does; give this line's own")
        currents.update(amps)
        if not table.complete:
            continue
        if table["line"] in line_ids:
            table.mistake("line already has a bay in this recorder; keep one")
        line_ids.add(table["line"])
        channels = table.pick(("line", "voltages", "currents", "residual_current"))
        voltage, current = _correction(table, "voltage"), _correction(table, "current")
        bays.append(
            Bay(**channels, voltage_correction=voltage, current_correction=current, protection=_protection(table))
        )
    return tuple(bays)


def _protection(bay: Table) -> Protection:
    tables = enumerate(bay.children("zone"), 1)
    zones = (DistanceZone(**{"name": f"Zone {number}", **table.values}) for number, table in tables if table.complete)
    return Protection(**bay.pick(("breaker_cycles", "pickup", "trip", "breaker", "reclose")), zones=tuple(zones))


def _correction(bay: Table, quantity: str) -> Correction | None:
    given = {part: bay[f"{quantity}_{part}"] for part in ("gain", "shift_deg") if bay.has(f"{quantity}_{part}")}
    return Correction(**given) if given else None
