import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays, floating_dtypes

from faultloc.pipeline.run import codec
from faultloc.records.estimate import Estimate, Mark, Refusal, Verdict
from faultloc.records.event import Feed, Stage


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
    first, second = codec.unpack(codec.pack((Feed("a", values, values.T), Feed("b", values))))
    assert first.voltages is second.voltages
    for found, wanted in ((first.voltages, values), (first.currents, values.T)):
        assert (found.dtype, found.shape, found.tobytes()) == (wanted.dtype, wanted.shape, wanted.tobytes())


def test_fields_may_come_and_go_between_versions():
    assert codec.loads('{"$":"Stage","start_s":0,"end_s":1,"fault_type":"AG","gone":1}') == Stage(0, 1, "AG")
    assert codec.loads('{"$":"Refusal","method":"m","reason":"r"}') == Refusal("m", "r")


def test_only_known_dataclasses_are_built():
    with pytest.raises(ValueError, match="not a type that faultloc stores"):
        codec.loads('{"$":"dataclass"}')
