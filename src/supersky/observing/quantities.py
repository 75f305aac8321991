"""Numbers, times, durations and ranges, as people type them."""

import math
import re
from datetime import UTC, datetime

import erfa
import numpy as np
from numpy.typing import ArrayLike

from supersky.constants import DAY, YEAR, Range
from supersky.errors import InputError, require_positive, require_range
from supersky.observing.ephemeris import GPS_EPOCH_JD, TAI_MINUS_GPS, TT_MINUS_GPS

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
DATE = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"

_GPS_EPOCH_MJD = GPS_EPOCH_JD - 2400000.5
_SECONDS_IN = {
    **dict.fromkeys(["", "s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], DAY),
    **dict.fromkeys(["w", "wk", "week", "weeks"], 7 * DAY),
    **dict.fromkeys(["y", "yr", "year", "years"], YEAR),
    "kyr": 1e3 * YEAR,
    "myr": 1e6 * YEAR,
}


def plain_signs(text: str) -> str:
    """Replace the minus signs and dashes that text copied from a paper has."""
    return text.strip().replace("\u2212", "-").replace("\u2013", "-")


def parse_number(name: str, text: str) -> float:
    try:
        return float(plain_signs(text))
    except ValueError:
        raise InputError(f"{name}: {text!r} is not a number") from None


def parse_time(text: str) -> float:
    """GPS seconds, from GPS seconds, an ISO date (UTC unless it has an offset) or "58598MJD"."""
    text = plain_signs(text)
    try:
        return float(text)
    except ValueError:
        pass
    if marked := re.fullmatch(rf"({NUMBER}) *(GPS|MJD)", text, re.IGNORECASE):
        if marked[2].upper() == "GPS":
            return float(marked[1])
        return (float(marked[1]) - _GPS_EPOCH_MJD) * DAY - TT_MINUS_GPS  # in TT, as LALSuite's
    try:
        date = re.fullmatch(DATE + r"(?:[Tt ] *(\d\d?)(:.*?))? *(?:UTC|GMT|z)?", text)
        if date is None:
            raise ValueError(text)
        year, month, day, hour, rest = date.groups()
        rest, leap = re.subn(r"^(:\d\d):60", r"\1:59", (rest or "").replace(" ", ""))
        moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hour or '':0>2}{rest}")
        gps = gps_of(moment) + leap
        if leap and not utc_text(gps // 1).endswith(":60"):
            raise ValueError(text)
    except (ValueError, OverflowError):
        raise InputError(
            f"{text[:40]!r} is neither GPS seconds nor an ISO date such as 2015-09-14T09:50:45"
        ) from None
    return gps


def gps_of(moment: datetime) -> float:
    """GPS seconds. A moment without a time zone is in UTC."""
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    leap_seconds, _ = erfa.ufunc.dat(moment.year, moment.month, moment.day, 0.0)
    return (moment - datetime(1980, 1, 6)).total_seconds() + float(leap_seconds) - TAI_MINUS_GPS


def are_day_numbers(times: ArrayLike) -> bool:
    """Whether these would be dates of this century as MJD, JD or a spreadsheet's day numbers."""
    low, high = np.min(times), np.max(times)
    return bool(20_000 < low <= high < 80_000 or 2_420_000 < low <= high < 2_480_000)


def utc_text(gps: float, digits: int = 0) -> str:
    """The ISO date of a GPS time, with that many decimals of a second."""
    whole, fraction = divmod(gps, 1)
    days, seconds = divmod(whole + TAI_MINUS_GPS, DAY)
    *utc, _ = erfa.ufunc.taiutc(GPS_EPOCH_JD + days, (seconds + fraction) / DAY)
    year, month, day, clock, _ = erfa.ufunc.d2dtf("UTC", digits, *utc)
    text = f"{year}-{month:02}-{day:02}T{clock['h']:02}:{clock['m']:02}:{clock['s']:02}"
    return f"{text}.{clock['f']:0{digits}}" if digits else text


def parse_duration(name: str, text: str) -> float:
    """Seconds, from text such as "2d", "36 h" or "86400"."""
    match = re.fullmatch(rf"({NUMBER})\s*([a-z]*)", plain_signs(text).lower())
    if match is None or match[2] not in _SECONDS_IN:
        raise InputError(f"{name}: {text!r} is not a duration such as 2d, 36h, 90min or 86400s")
    return require_positive(name, float(match[1]) * _SECONDS_IN[match[2]])


def parse_range(name: str, text: str) -> Range:
    """(low, high) from "low:high", one value, or Weave's "a,b", "start/band" and "middle~half"."""
    match = re.fullmatch(rf"({NUMBER})(?:\s*([:,/~])\s*({NUMBER}))?", plain_signs(text))
    if match is None:
        raise InputError(f"{name}: {text!r} is not a range of numbers, low:high")
    first, second = float(match[1]), float(match[3] or match[1])
    if match[2] == ":":
        return require_range(name, (first, second))
    ends = {"/": (first, first + second), "~": (first - second, first + second)}
    return require_range(name, sorted(ends.get(match[2], (first, second))))  # as Weave sorts them


def parse_angles(name: str, text: str, hours: bool) -> Range:
    """A range in radians. An angle may also be "58.8deg", or h:m:s or d:m:s as in Weave."""

    def from_sexagesimal(match: re.Match[str]) -> str:
        whole, minutes, seconds = map(float, match.groups()[1:])
        if max(minutes, seconds) >= 60:
            raise InputError(f"{name}: {match[0]!r} has 60 or more minutes or seconds")
        degrees = (whole + minutes / 60 + seconds / 3600) * (15 if hours else 1)
        return f"{match[1]}{math.radians(degrees)!r}"

    text = re.sub(r"([-+]?)(?<![\d.])(\d+):(\d+):(\d+\.?\d*)", from_sexagesimal, plain_signs(text))
    text = re.sub(rf"({NUMBER}) *(?:deg|\u00b0)", lambda m: repr(math.radians(float(m[1]))), text)
    return parse_range(name, text)
