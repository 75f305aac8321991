"""Segment lists as JSON: GWOSC's "segments", the segment database's "active", or a bare list."""

import json
import re
from typing import Any

from supersky.constants import MAX_LINES
from supersky.errors import InputError
from supersky.observing.quantities import parse_time
from supersky.observing.setups import interval_fault

_COMMENT_LINE = re.compile(r"(?m)^[ \t]*+(?://|#).*")


def is_json(text: str) -> bool:
    return _COMMENT_LINE.sub("", text[:10_000]).lstrip().startswith(("{", "["))


def parse_segment_json(text: str) -> list[tuple[float, float]]:
    try:
        # Comments and trailing commas come with editing by hand.
        document = json.loads(re.sub(r",(?=\s*+[\]}])", "", _COMMENT_LINE.sub("", text)))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("not a segment list: the JSON is too deeply nested or too long") from None
    if isinstance(document, dict):
        document = document.get("segments", document.get("active"))
    if not isinstance(document, list):
        raise InputError('the JSON has no list of [start, end] under "segments" or "active"')
    if not document:
        raise InputError("the list of segments is empty")
    if len(document) > MAX_LINES:
        raise InputError(f"the list is above the limit of {MAX_LINES:,} entries")
    intervals = []
    for number, entry in enumerate(document, start=1):
        try:
            intervals.append(_interval(entry))
        except InputError as error:
            raise InputError(f"segment {number}: {error}") from None
    return intervals


def _interval(entry: Any) -> tuple[float, float]:
    if isinstance(entry, dict):
        entry = [entry.get("start"), entry.get("end", entry.get("stop"))]
    if not isinstance(entry, list) or len(entry) < 2:
        raise InputError(f"{json.dumps(entry)[:40]} is not a pair [start, end]")
    start, end = (parse_time(str(time)) for time in entry[:2])
    if fault := interval_fault(start, end):
        raise InputError(fault)
    return start, end
