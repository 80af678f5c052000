"""Checks every stored value, and clears the damaged ones so that the run works them out again."""

from dataclasses import replace

from .database import Store
from .formats import is_sound

_VALUES = {
    "notes": ("name", "value"),
    "sources": ("path", "source"),
    "sightings": ("key", "sighting"),
    "observations": ("key", "observation"),
    "cases": ("event_id", "body"),
    "verdicts": ("event_id", "verdict"),
    "changes": ("event_id", "body"),
    "records": ("key", "result"),
    "periods": ("period", "later_keys"),
}


def repair(store: Store) -> tuple[list[str], set[str]]:
    """What was damaged, in words, and the paths whose waveforms must be read again."""
    db, damaged = store.db, {}
    db.rollback()
    db.create_function("is_sound", 1, is_sound)
    for table, (name, value) in _VALUES.items():
        where = f"FROM {table} WHERE {value} IS NOT NULL AND NOT is_sound({value})"
        damaged[table] = [one for (one,) in db.execute(f"SELECT {name} {where}")]
        if damaged[table]:
            db.execute(f"DELETE {where}")
    waveforms, summaries = (
        {key for (key,) in db.execute(f"SELECT key FROM {table}")} for table in ("observations", "sightings")
    )
    unread = set(damaged["sources"])
    db.execute("DELETE FROM records")
    db.execute("DELETE FROM periods")
    for source in filter(None, map(store.source, store.marks())):
        keys = {entry.key for entry in source.entries if entry.analysis}
        if keys <= waveforms:
            store.put_source(source if keys <= summaries else replace(source, summarised_by=""), None, {}, {})
        else:
            store.drop_source(source)
            unread.add(source.path)
    store.set_note("tabulated", None)
    store.set_note("settled", None)
    store.commit()
    count = sum(map(len, damaged.values()))
    said = [f"{store.path.name} was damaged in {count} of its values; what can be is worked out again"] * bool(count)
    return said + [f"an earlier answer of event {event_id} is lost" for event_id in damaged["changes"]], unread
