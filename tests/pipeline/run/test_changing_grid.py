"""The demo's night, on a network file that is unfinished, in miles, or changes."""

import pandas as pd
import pytest
from nights import AT_BIRCH
from typer.testing import CliRunner

from faultloc.ingest import load_network
from faultloc.ingest.network.edit import Revision
from faultloc.pipeline import export_results
from faultloc.pipeline.cli import app


def revise(night, change):
    change(revision := Revision.of(night.network))
    night.network.write_text(revision.text)


def test_an_unfinished_line_costs_only_its_own_distances(night, whole):
    revise(night, lambda file: file.set_line("Alder-Dune", {"length_km": None}))
    night.run()
    for row, was in zip(night.tables["events"], whole["events"], strict=True):
        assert row["line"] == was["line"]
        assert row["status"] == ("section" if was["line"] == "Alder-Dune" else was["status"])
    assert "still to do" in night.summary["warnings"][0]


def test_an_assumed_length_widens_the_interval(night):
    revise(night, lambda file: file.set_line("Alder-Birch", {"length_assumed": True}))
    night.run()
    event = night.event_of(AT_BIRCH)
    assert "length-assumed" in event["flag_codes"] and event["distance_high_km"] > 1.2 * event["distance_km"]


def test_a_moved_answer_is_named_and_kept_and_a_dated_line_brings_it_back(night):
    night.run()
    was_km, old = night.event_of(AT_BIRCH)["distance_km"], Revision.of(night.network).lines["Alder-Birch"].values
    longer = {key: value / 1.2 for key, value in old.items() if key.endswith("_per_km")} | {"length_km": 105.6}
    revise(night, lambda file: file.set_line("Alder-Birch", longer | {"tower": None}))
    night.run()
    change, _ = pd.read_parquet(night.out / "changes").itertuples()
    assert (change.earlier_distance_km, change.distance_km) == pytest.approx((was_km, 1.2 * was_km), rel=1e-3)
    assert change.reason == "the network file changed" and change.event_id in night.summary["warnings"][-2]
    revise(night, lambda file: file.set_line("Alder-Birch", {"valid_from": "2026-04-01"}))
    revise(night, lambda file: file.add("line", old | {"valid_until": "2026-04-01"}))
    night.run()
    assert night.event_of(AT_BIRCH)["distance_km"] == pytest.approx(was_km) and night.event_of(AT_BIRCH)["tower"]
    assert night.tables == night.tables | night.afresh() and len(pd.read_parquet(night.out / "changes")) == 4


def test_miles_on_the_pages_and_in_the_exports(night):
    revise(night, lambda file: file.set_top({"distance_unit": "mi"}))
    night.run(html=True)
    event = night.event_of(AT_BIRCH)
    page = (night.out / "pages" / f"{event['event_id']}.html").read_text("utf-8")
    assert f"{event['distance_km'] / 1.609344:.2f} mi from Alder" in page and "km from" not in page
    row = pd.read_csv(export_results(night.out, formats=["csv"]).files[0]).set_index("event_id").loc[event["event_id"]]
    assert (row.distance_km, row.distance_mi) == pytest.approx((13.797, 8.573), abs=0.3)


@pytest.mark.parametrize("renamed", [{}, {"Dune": "N 4711", "Alder-": "L", "Birch-Fern": "L9"}])
def test_init_finds_each_recorders_bus_and_lines(night, renamed):
    """A bus whose name says nothing is found by the load that flows to it."""
    true = night.network.read_text()
    for old, new in renamed.items():
        true = true.replace(old, new)
    night.network.write_text(true)
    wanted = {one.station: (one.bus, {bay.line for bay in one.bays}) for one in load_network(night.network).recorders}
    wanted["CEDAR"] = "Cedar", set()  # nothing tells which of three lines its one bay is on, so that stays open
    revise(night, lambda file: file.remove(file.entries("recorder")))
    words = ["init", night.inbox, "--network", night.network, "--out", night.folder / "new.toml"]
    CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    found = load_network(night.folder / "new.toml").recorders
    assert {one.station: (one.bus, {bay.line for bay in one.bays}) for one in found} == wanted
    assert "# a guess" in (night.folder / "new.toml").read_text()
