"""A large and ageing archive: periods, upgrades, damage, and other people's files."""

import random
import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from nights import AT_ALDER, AT_BIRCH, EVENTS, RECORDS, without_ids

from faultloc.pipeline import export_results, version
from faultloc.pipeline.run import periods, salvage, tasks
from faultloc.records import InputError

pytestmark = pytest.mark.usefixtures("quick")


def in_store(night, statement, *values):
    with closing(sqlite3.connect(night.out / "store.sqlite")) as db, db:
        return db.execute(statement, values).fetchall()


def add_year(night, records, year):
    for file in shutil.copytree(records, night.inbox / str(year)).rglob("*.cf?"):
        file.write_bytes(re.sub(rb"(?m)^(\d\d/\d\d/)\d{4},", rb"\g<1>%d," % year, file.read_bytes(), count=2))


@pytest.fixture
def short_periods(monkeypatch):
    """One day each, so that midnight parts Dune's records, if it keeps local time, from the others of their events."""
    for name in ("SMALL_ARCHIVE", "PERIOD_RECORDS", "CONTEXT_RECORDS"):
        monkeypatch.setattr(periods, name, 1)


def test_periods_give_the_events_of_one_grouping_in_any_order_of_arrival(night, request):
    night.edit_network('timezone = "America/Chicago"', "")
    wanted = [row["records"] for row in night.afresh()["events"]]
    request.getfixturevalue("short_periods")
    waiting = night.inbox.rename(night.folder / "waiting")
    records = sorted(waiting.rglob("*.cf?"))
    random.Random(0).shuffle(records)
    for k, record in enumerate(records):
        (folder := night.inbox / record.parent.name).mkdir(parents=True, exist_ok=True)
        for file in record.parent.glob(f"{record.stem}.*"):
            shutil.copy(file, folder)
        if k % 4 == 0:
            night.run()
    assert len(in_store(night, "SELECT * FROM periods")) == 3
    assert without_ids(night.tables) == without_ids(night.afresh())
    assert [row["records"] for row in night.tables["events"]] == wanted


def test_a_new_record_regroups_only_the_periods_around_it(night, short_periods, monkeypatch):
    records = shutil.copytree(night.inbox, night.folder / "night")
    for year in (2024, 2025):
        add_year(night, records, year)
    night.move(AT_BIRCH, night.folder / "late")
    night.run()
    grouped, group = [], salvage.group
    monkeypatch.setattr(salvage, "group", lambda some, *rest: grouped.extend(some) or group(some, *rest))
    shutil.copytree(night.folder / "late", night.inbox / "BIRCH", dirs_exist_ok=True)
    assert night.run()[0] == 1 and len(grouped) == RECORDS + 1
    assert night.tables == night.afresh()


@pytest.mark.parametrize(
    "module, addition, stages",
    [
        ("reports/event_page", "x = 1", set()),
        ("pipeline/dsp/phasors", "# a remark", set()),
        ("pipeline/locate/impedance/two_end", "x = 1", {"locating"}),
        ("pipeline/uncertainty", "x = 1", {"locating"}),
        ("ingest/comtrade/binary", "x = 1", {"reading"}),
        ("reports/tables", "x = 1", {"tables"}),
    ],
)
def test_an_edit_changes_only_the_stages_that_import_it(monkeypatch, module, addition, stages):
    before, modules = {name: version.stage(name) for name in version.STAGES}, version._modules()
    monkeypatch.setitem(modules, module, f"{modules[module]}{addition}\n")
    assert {name for name in before if version.stage.__wrapped__(name) != before[name]} == stages


@pytest.mark.parametrize("changed, work", [("locating", (0, EVENTS)), ("reading", (RECORDS, 0))])
def test_an_upgrade_does_again_only_what_it_changes_and_says_so(night, monkeypatch, changed, work):
    night.run()
    monkeypatch.setattr("faultloc.pipeline.run.inbox.build", lambda: "99.0")
    for module in ("digests", "inbox"):
        newer = lambda name: "99" if name == changed else version.stage(name)  # noqa: E731
        monkeypatch.setattr(f"faultloc.pipeline.run.{module}.stage", newer)
    assert night.run() == work and night.summary["notes"][0].endswith(f"done again: {changed}")


@pytest.mark.parametrize(
    "table, column",
    [*zip(
        ("notes", "sources", "sightings", "observations", "cases", "verdicts", "records", "periods"),
        ("value", "source", "sighting", "observation", "body", "verdict", "result", "later_keys"),
        strict=True,
    )],
)  # fmt: skip
def test_a_changed_bit_is_found_and_worked_out_again(night, whole, table, column):
    night.run()
    row, value = in_store(night, f"SELECT rowid, {column} FROM {table} WHERE {column} IS NOT NULL")[-1]
    in_store(night, f"UPDATE {table} SET {column} = ? WHERE rowid = ?", value[:-1] + bytes([value[-1] ^ 1]), row)
    night.run(verify=True)
    assert night.tables == whole and "damaged in 1 of" in night.summary["warnings"][0]


def test_damage_that_a_run_meets_is_repaired_and_a_lost_record_is_named(night):
    night.run()
    night.move(AT_BIRCH, night.folder / "archive")
    in_store(night, "UPDATE observations SET observation = zeroblob(99) WHERE key IN (?, ?)", AT_ALDER, AT_BIRCH)
    night.edit_network("length_km = 88", "length_km = 88.1")
    night.run()
    assert [text.split()[0] for text in night.summary["warnings"] if "is lost" in text] == [AT_BIRCH]
    assert night.tables == night.afresh()


def test_a_damaged_table_is_written_again(night, whole):
    night.run()
    data = bytearray((night.out / "events").read_bytes())
    data[100] ^= 1
    (night.out / "events").write_bytes(data)
    night.run()
    assert night.tables == whole and (night.out / "events.parquet").read_bytes() == (night.out / "events").read_bytes()


def test_a_worker_that_cannot_see_the_inbox_stops_the_run_and_writes_nothing_off(night, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="a worker cannot see the inbox"):
        read = tasks.read

        def elsewhere(network, task):
            return read(network, replace(task, found=replace(task.found, folder=night.folder / "unmounted")))

        patch.setattr(tasks, "read", elsewhere)
        night.run()
    assert night.tables["records"] == [] and night.run() == (RECORDS, EVENTS)


def test_an_emptied_inbox_and_a_store_held_open_are_named(night, monkeypatch):
    night.run()
    shutil.rmtree(night.inbox)
    night.inbox.mkdir()
    monkeypatch.setattr("faultloc.pipeline.store.database.BUSY_S", 0.05)
    with closing(sqlite3.connect(night.out / "store.sqlite", isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM notes").fetchall()
        with pytest.raises(InputError, match="another program has store.sqlite open"):
            night.run()
    night.run()
    assert "the inbox is empty" in night.summary["warnings"][0] and len(night.tables["events"]) == EVENTS


def test_an_export_replaces_its_own_files_of_any_release_but_none_that_was_edited(night):
    night.run()
    export_results(night.out)
    (night.out / "export" / ".faultloc-export.json").unlink()
    files = export_results(night.out).files
    files[0].write_bytes(edited := files[0].read_bytes() + b"my note")
    with pytest.raises(InputError, match="events.csv: faultloc did not write this"):
        export_results(night.out)
    assert files[0].read_bytes() == edited
    events = pq.read_table(export_results(night.out, formats=["parquet"]).files[0])
    assert events["time"].type.unit == "us" and len(events) == EVENTS
