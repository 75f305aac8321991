"""Numbers, times, durations and ranges, as people type them."""

import re
from datetime import UTC, datetime

import erfa

from supersky.constants import DAY, YEAR
from supersky.errors import InputError, require_positive, require_range
from supersky.observing.ephemeris import GPS_EPOCH_JD, TAI_MINUS_GPS

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
DATE = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"

_SECONDS_IN = {
    **dict.fromkeys(["", "s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], DAY),
    **dict.fromkeys(["w", "wk", "week", "weeks"], 7 * DAY),
    **dict.fromkeys(["y", "yr", "year", "years"], YEAR),
}


def plain_signs(text: str) -> str:
    """Replace the minus signs and dashes that text copied from a paper has."""
    return re.sub("[\u2212\u2013]", "-", text.strip())


def parse_number(name: str, text: str) -> float:
    try:
        return float(plain_signs(text))
    except ValueError:
        raise InputError(f"{name}: {text!r} is not a number") from None


def parse_time(text: str) -> float:
    """GPS seconds, from GPS seconds or an ISO date, which is UTC unless it has an offset."""
    text = plain_signs(text)
    try:
        return float(text)
    except ValueError:
        pass
    try:
        date = re.fullmatch(DATE + r"(?:[Tt ] *(\d\d?)(:.*?))? *(?:UTC|GMT|z)?", text)
        if date is None:
            raise ValueError(text)
        year, month, day, hour, rest = date.groups()
        iso = f"{year}-{month:0>2}-{day:0>2}T{hour or '':0>2}{(rest or '').replace(' ', '')}"
        moment = datetime.fromisoformat(iso)
        if moment.tzinfo:
            moment = moment.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{text[:40]!r} is neither GPS seconds nor an ISO date such as 2015-09-14T09:50:45"
        ) from None
    leap_seconds, _ = erfa.ufunc.dat(moment.year, moment.month, moment.day, 0.0)
    since_epoch = moment.replace(tzinfo=None) - datetime(1980, 1, 6)
    return since_epoch.total_seconds() + float(leap_seconds) - TAI_MINUS_GPS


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


def parse_range(name: str, text: str) -> tuple[float, float]:
    """(low, high) from "low:high" or one value, or Weave's "low,high" and "low/band"."""
    match = re.fullmatch(rf"({NUMBER})(?:\s*([:,/])\s*({NUMBER}))?", plain_signs(text))
    if match is None:
        raise InputError(f"{name}: {text!r} is not a range of numbers, low:high")
    low, second = float(match[1]), float(match[3] or match[1])
    return require_range(name, (low, low + second if match[2] == "/" else second))
