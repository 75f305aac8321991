import pytest
from astropy.time import Time
from helpers.samples import T0

from supersky.constants import DAY
from supersky.observing.quantities import parse_duration, parse_range, parse_time, utc_text


def test_quantities():
    for text in ("2015-01-01", "2016-12-31T23:59:59.5", "2017-01-01T00:00:00", "2005-03-04T05:06"):
        assert parse_time(text) == pytest.approx(Time(text, scale="utc").gps, abs=1e-6)
    assert parse_time("2015-01-01 01:00:00+01:00") == parse_time("1.104105616e9") == T0
    assert utc_text(T0 + 0.5, 9) == "2015-01-01T00:00:00.500000000"
    assert {parse_duration("", text) for text in ("2d", "48 H", "172800", "2 days")} == {2 * DAY}
    forms = "-1e-9:0", "\u22121e-9 : 0", "-1e-9,0", "-1e-9/1e-9"
    assert {parse_range("", text) for text in forms} == {(-1e-9, 0)}
