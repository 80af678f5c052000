import json
import zlib
from dataclasses import fields
from pathlib import Path

import nights
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays, floating_dtypes

from faultloc.pipeline.store import codec, samples
from faultloc.pipeline.store.stored_names import STORED
from faultloc.records import InputError
from faultloc.records.estimate import Estimate, Mark, Refusal, Verdict
from faultloc.records.event import BayWaveforms
from faultloc.records.network import Bay, Correction, Recorder, Tower


def test_a_verdict_comes_back_equal():
    marks = (Mark("São.cfg", "window", 0.1, 0.2),)
    place = Estimate(
        "m", "why", "L", None, np.float32(1.5), budget_km={"noise": 0.1}, locus=((0.0, 1 / 3),), marks=marks
    )
    verdict = Verdict("located", "why", place, attempts=(place, Refusal("n", "no", healthy_lines=("L",))))
    assert codec.loads(codec.dumps(verdict)) == verdict


@settings(derandomize=True, max_examples=40, deadline=None)
@given(arrays(floating_dtypes(), array_shapes(min_side=0)))
def test_arrays_come_back_bit_for_bit_and_still_shared(values):
    first, second = codec.unpack(codec.pack((BayWaveforms("a", values, values.T), BayWaveforms("b", values))))
    assert first.voltages is second.voltages
    for found, wanted in ((first.voltages, values), (first.currents, values.T)):
        assert (found.dtype, found.shape, found.tobytes()) == (wanted.dtype, wanted.shape, wanted.tobytes())


@pytest.mark.parametrize("offset", [0.0, 3.7])
def test_a_converters_samples_take_under_half_of_their_size(offset):
    noise = np.random.default_rng(0).normal(0, 5, (3, 2000))
    values = (np.rint(30000 * np.sin(np.arange(2000) / 13) + noise) * 6.31 + offset).astype(np.float32)
    packed = codec.pack(values)
    assert len(packed) < values.nbytes / 2 and codec.unpack(packed).tobytes() == values.tobytes()


@settings(derandomize=True, max_examples=300, deadline=None)
@given(arrays("<f4", array_shapes(min_side=2, max_side=9)))
@pytest.mark.filterwarnings("error")
def test_any_waveform_comes_back_bit_for_bit(values):
    assert codec.unpack(codec.pack(values)).tobytes() == values.tobytes()


def test_a_deflated_waveform_is_read():
    data = bytes.fromhex("01010000000000000000000000000000f83f626062646604880104000300")
    assert samples.restored(data, np.dtype("<f4"), (1, 5)).tolist() == [[0, 1.5, 3, 1.5, -4.5]]


def test_only_known_dataclasses_are_built():
    with pytest.raises(ValueError, match="not a type that faultloc stores"):
        codec.loads('{"$":"dataclass"}')


def test_a_field_that_is_missing_takes_its_default_and_an_unknown_one_is_never_dropped():
    assert codec.loads('{"$":"Refusal","method":"m","reason":"r"}') == Refusal("m", "r")
    with pytest.raises(InputError, match="'gone'"):
        codec.loads('{"$":"Stage","start_s":0,"end_s":1,"fault_type":"AG","gone":1}')


@pytest.mark.parametrize("tag", STORED)
def test_every_field_of_a_stored_class_has_its_stored_name(tag):
    kind, names = STORED[tag]
    unbound = {"protection"} if tag == "Bay" else set()  # a bay is only digested, for how it binds channels
    assert {*names.values(), *unbound} == {field.name for field in fields(kind)}


def test_a_class_with_no_stored_name_is_not_written():
    for write in (codec.dumps, codec.pack):
        with pytest.raises(TypeError, match="Tower cannot be stored"):
            write(Tower("1", 0.0))


def test_every_field_of_format_1_is_read_and_written_under_its_old_name():
    """The file holds one value of each class as the first release packed it, with no field at its default."""
    old = (Path(nights.__file__).parent / "every-field-format-1.bin").read_bytes()
    new = codec.pack(codec.unpack(old))
    assert repr(codec.unpack(new)) == repr(codec.unpack(old))
    new_text, old_text = (data[int.from_bytes(data[-8:], "little") : -8] for data in (new, old))
    assert holds(json.loads(zlib.decompress(new_text)), json.loads(old_text))


def holds(new, old):
    """Whether `new` says all that `old` does."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items() if key != "offset")
    if isinstance(old, list):
        return all(holds(*pair) for pair in zip(new, old, strict=True))
    return old == (new[1] if isinstance(new, list) else new)


def test_a_recorders_digest_is_that_of_format_1():
    """Or else every archived record of an older folder is flagged as outdated."""
    correction = Correction((1.0, -1.0, 1.0), (0.1, 0.0, 0.0))
    bay = Bay("A-B", (1, 2, 3), ("a", "b", "c"), 7, correction, correction)
    assert codec.digest(Recorder("A", "ASH", "DFR", "a/*", "gps", "Europe/Oslo", (bay,))) == "ce6ea91573d9fe816410ba4b"
