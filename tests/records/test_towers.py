from dataclasses import replace

import pytest

from faultloc.records.network import Line, Tower
from faultloc.records.towers import coordinates, nearest_tower, route, spanned_towers

TOWERS = (Tower("1", 0.0, 50.0, 10.0), Tower("2", 0.4), Tower("3", 0.8, 50.0, 10.008), Tower("4", 1.2, 50.004, 10.008))
LINE = Line("L", "A", "B", 110, 30.0, towers=TOWERS)


def test_the_nearest_tower_is_named_only_where_the_list_reaches():
    assert [nearest_tower(LINE, km).id for km in (0.0, 0.19, 0.21, 1.5)] == ["1", "1", "2", "4"]
    assert nearest_tower(LINE, 20.0) is None
    assert nearest_tower(replace(LINE, towers=()), 0.0) is None


@pytest.mark.parametrize(
    ("low", "high", "ids"), [(0.5, 0.6, "23"), (0.3, 0.9, "1234"), (0.4, 0.8, "23"), (1.0, 9.0, "34"), (8.0, 9.0, "")]
)
def test_an_interval_spans_the_towers_that_close_its_end_spans(low, high, ids):
    assert "".join(tower.id for tower in spanned_towers(LINE, low, high)) == ids


def test_places_lie_between_the_surveyed_towers():
    assert coordinates(LINE, 0.2) == pytest.approx((50.0, 10.002))
    assert coordinates(LINE, 20.0) is None
    assert route(LINE, 0.4, 1.0) == (pytest.approx((50, 10.004)), (50, 10.008), pytest.approx((50.002, 10.008)))


def test_a_span_across_the_date_line_goes_the_short_way():
    line = replace(LINE, towers=(Tower("1", 0.0, -16.8, 179.999), Tower("2", 0.4, -16.8, -179.997)))
    assert coordinates(line, 0.2) == pytest.approx((-16.8, -179.999))
