import pandas as pd
import pytest

from faultloc.pipeline.store.folder import replace_tables
from faultloc.records.estimate import Estimate, Refusal, Verdict
from faultloc.records.network import Line, Network, Tower
from faultloc.records.results import EventResult, RecordResult
from faultloc.reports import tables

TOWERS = tuple(Tower(f"T{km}", km, 50 + km / 100, 8.0) for km in range(11))
NETWORK = Network((Line("A-B", "A", "B", 110, 10, towers=TOWERS),))
PLACE = Estimate(
    "two-end", "fits", "A-B", None, 4.25, 3.5, 5.5, "AG", 7.0, (), {"noise": 0.1, "x1": 0.4}, ((0.02, 4.2),)
)


@pytest.fixture
def write(tmp_path):
    def written(events=(), records=()):
        replace_tables(tmp_path, tables.build_tables(NETWORK, events, records))
        return [pd.read_parquet(tmp_path / name) for name in ("events", "estimates", "records")]

    return written


def test_a_located_event_is_placed_on_the_ground(write):
    verdict = Verdict("located", "why", PLACE, attempts=(PLACE, Refusal("one-end", "no current", "A-B")))
    events, estimates, _ = write([EventResult("e", 1_773_489_600_000_000_001, verdict, ("a.cfg",))])
    row = events.iloc[0]
    assert row.time == pd.Timestamp("2026-03-14 12:00:00.000000001", tz="UTC")
    assert (row.far_end_km, row.tower, list(row.towers)) == (5.75, "T4", ["T3", "T4", "T5", "T6"])
    assert (row.latitude, row.longitude) == pytest.approx((50.0425, 8.0))
    assert (row.largest_error, row.fault_ohm, row.fault_type, row.method) == ("x1", 7.0, "AG", "two-end")
    found, refused = estimates.itertuples()
    assert (list(found.budget_causes), list(found.budget_km), list(found.locus_km)) == (
        ["x1", "noise"],
        [0.4, 0.1],
        [4.2],
    )
    assert (refused.reason, list(refused.locus_s)) == ("no current", []) and pd.isna(refused.distance_km)


def test_what_is_unknown_is_null_but_no_list_is(write):
    far_off = RecordResult("a.cfg", "ok", start_ns=10**20)
    events, _, records = write([EventResult("e", None, Verdict("no_fault", "quiet"))], [far_off])
    assert events[["time", "line", "distance_km", "method"]].isna().all(axis=None) and records.start.isna().all()
    assert [len(events.iloc[0][name]) for name in ("flags", "records", "towers")] == [0, 0, 0]


def test_batches_make_one_versioned_table(write, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "BATCH_ROWS", 2)
    assert list(write(records=(RecordResult(name, "ok") for name in "abcde"))[2].path) == list("abcde")
    assert tables.format_version(tmp_path / "events") == 1
    pd.DataFrame({"a": [1]}).to_parquet(tmp_path / "other")
    assert tables.format_version(tmp_path / "other") is None
