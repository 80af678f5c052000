"""A results folder opens in every later release.

`support/results-format-1` is a back-test of the example's fault on Alder-Birch and one broken file, as the first
release left it. Never write it again: mend the code, and add another folder for another format.
"""

import shutil
from pathlib import Path

import nights
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from nights import AT_ALDER, AT_BIRCH, EVENTS

from faultloc.pipeline import export_results, open_results
from faultloc.pipeline.backtest.runner import backtest
from faultloc.pipeline.commands.demo import EXAMPLE
from faultloc.pipeline.run.pages import write_pages
from faultloc.pipeline.store.database import Store
from faultloc.records import InputError
from faultloc.reports import tables

EVENT_ID = "20260315-0150"


@pytest.fixture
def old(night):
    return Path(shutil.copytree(Path(nights.__file__).with_name("results-format-1"), night.out))


def test_it_gives_its_event_its_pages_and_its_exports(old):
    with open_results(old) as results:
        ((event, verdict),) = results
    assert (event.event_id, verdict.place.line, verdict.fault_type) == (EVENT_ID, "Alder-Birch", "AG")
    assert [seen.trace.bays[0].currents.shape[0] for seen in event.observations] == [3, 3]
    assert "broken.cfg" in write_pages(old, jobs=1).read_text(encoding="utf-8")
    page = (old / "pages" / f"{EVENT_ID}.html").read_text(encoding="utf-8")
    assert "Start at tower 37" in page and 'data-figure="profiles"' in page and 'id="gaps"' not in page
    export_results(old)
    assert "<Point>" in (old / "export" / "faults.kml").read_text(encoding="utf-8")


def test_a_run_carries_on_from_it_though_its_records_are_archived(old, night, quick):
    for record in (AT_ALDER, AT_BIRCH):
        night.move(record, night.folder / "archive")
    found = backtest(night.inbox, night.network, EXAMPLE / "truth.csv", old, jobs=1, baseline=old)
    event = night.event_of(AT_BIRCH)
    assert (event["event_id"], event["records"]) == (EVENT_ID, [AT_ALDER, AT_BIRCH])
    assert event["distance_low_km"] < 13.797 < event["distance_high_km"]
    assert len(night.tables["events"]) == EVENTS and not night.summary["internal_errors"]
    assert found.changes is not None and "archived-outdated" not in event["flag_codes"]


def test_a_column_that_it_lacks_is_empty_and_a_newer_format_is_refused(old, monkeypatch):
    monkeypatch.setitem(tables.SCHEMAS, "events", tables.SCHEMAS["events"].append(pa.field("later", pa.string())))
    export_results(old, formats="csv")
    assert pd.read_csv(old / "export" / "events.csv")["later"].isna().tolist() == [True]
    pq.write_table(pq.read_table(old / "events").replace_schema_metadata({tables.FORMAT_KEY: "99"}), old / "events")
    with pytest.raises(InputError, match="a newer faultloc wrote this table"):
        export_results(old)


def test_a_migration_that_is_killed_half_way_loses_no_sample(old, night, quick):
    def samples():
        with open_results(old) as results:
            return [seen.trace.bays[0].currents.tobytes() for seen in results.load(EVENT_ID)[0].observations]

    before, size = samples(), (old / "store.sqlite").stat().st_size
    prelude = """
import nights
from faultloc.pipeline.store import formats
calls, repacked = ["crash", ""], formats._repacked
formats._repacked = lambda packed: nights.misbehave(calls.pop()) or repacked(packed)
"""
    assert night.shell(prelude=prelude).returncode not in (0, 1, 2) and samples() == before
    Store(old, create=True).close()
    assert samples() == before and (old / "store.sqlite").stat().st_size < size / 2
