"""The names under which values are stored. Result folders depend on them, so they never change.

To rename a class or a field, change only its Python name here. A new field needs a new key, and a default for the
folders that lack it.
"""

from typing import Any, NamedTuple

from ...records import Bay, Correction, Estimate, Mark, Recorder, Refusal, StatusChannel, Verdict
from ...records.event import BayWaveforms, Observation, OtherChannel, Stage, Trace
from ...records.operations import Conduction, Operation, PoleCurrents
from ...records.results import Change, EventResult, RecordResult
from ...records.stored import RecordFile, StoredEvent, StoredRecord
from ...records.summary import RecordSummary


class Stored(NamedTuple):
    kind: Any
    fields: dict[str, str]
    """The field's Python name for each stored key."""


def _stored(kind: type, keys: str) -> Stored:
    """`key=field` where the two differ."""
    return Stored(kind, {pair.partition("=")[0]: pair.rpartition("=")[2] for pair in keys.split()})


STORED = {
    "Feed": _stored(
        BayWaveforms,
        """line voltages currents residual_current residual_voltage scaled line_voltage line_voltage_phases three_wire
        nominal_v breaker_currents other_currents vt_ratio ct_ratio""",
    ),
    "Trace": _stored(
        Trace,
        "path recorder bus gps start_ns rate_hz nominal_hz feeds=bays rotation status header flags sampled_hz others",
    ),
    "StatusChannel": _stored(StatusChannel, "name initial toggles_s"),
    "OtherChannel": _stored(OtherChannel, "name unit values ratio"),
    "Conduction": _stored(Conduction, "start_s end_s stops last_a largest_a heavy_until_s a2s"),
    "PoleCurrents": _stored(PoleCurrents, "line load_a floor_a duration_s phases"),
    "Operation": _stored(
        Operation,
        """line bus pickup_ms trip_ms interruptions_ms clearing_ms fault_a interrupted_a i2t_a2s dead_time_ms reclose
        findings evidence""",
    ),
    "Stage": _stored(Stage, "start_s end_s fault_type"),
    "Observation": _stored(
        Observation,
        """trace frequency_hz rotation inception_s is_fault stages end_s reclosure flags disturbance other_inceptions_s
        poles""",
    ),
    "Sighting": _stored(
        RecordSummary,
        """key recorder bus gps time_ns slack_s lead_s fast is_fault quiet phases duration_s reclosure_s inner
        off_nominal_hz backward wave_deg drop_deg unbalance unbalance_deg line least_a idle loads""",
    ),
    "Mark": _stored(Mark, "path label start_s end_s kind"),
    "Estimate": _stored(
        Estimate,
        """method reason line bus distance_km distance_low_km distance_high_km fault_type fault_ohm flags budget_km
        locus marks other_lines second_line""",
    ),
    "Refusal": _stored(Refusal, "method reason line healthy_lines contradiction"),
    "Verdict": _stored(Verdict, "status reason place fault_type flags attempts disturbance operations"),
    "Entry": _stored(
        StoredRecord, "key status reason member station device recorder bus start_ns fingerprint analysis flags"
    ),
    "Source": _stored(
        RecordFile, "path stamps entries read_by analysed_by bound_by sighted_by=summarised_by tries_left archived"
    ),
    "Case": _stored(StoredEvent, "event_id serial time_ns keys paths identities inputs tripped_lines flags shots"),
    "EventResult": _stored(EventResult, "event_id time_ns verdict records flags"),
    "RecordResult": _stored(
        RecordResult, "path status reason member event_id clock_offset_s recorder start_ns flags archived"
    ),
    "Change": _stored(Change, "event_id time_ns why earlier later"),
    # Only as a digest, by which an archived record knows whether its recorder's entry has changed since it was read.
    "Recorder": _stored(Recorder, "bus station device path clock timezone bays"),
    "Bay": _stored(Bay, "line voltages currents residual_current voltage_correction current_correction"),
    "Correction": _stored(Correction, "gain shift_deg"),
}
