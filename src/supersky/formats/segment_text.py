"""Segment lists as text: LALSuite, segwizard, GWOSC and gwpy columns, or a spreadsheet's CSV."""

import csv
import re
from collections.abc import Iterator
from itertools import takewhile

from supersky.errors import InputError
from supersky.observing.quantities import DATE, parse_time
from supersky.observing.setups import interval_fault

Row = tuple[int, list[str]]  # line number and fields
Interval = tuple[float, float]

_COLUMN_WORDS = {
    "start": {"start", "tstart", "starttime", "begin", "beg", "from", "gpsstart", "startgps"},
    "end": {"end", "tend", "endtime", "stop", "tstop", "until", "to", "gpsend", "endgps"},
    "duration": {"duration", "dur", "length"},
}
_NUMERIC = re.compile(r"[-+\d.,:/ eETZ]*\d[-+\d.,:/ eETZ]*|nan|inf|", re.IGNORECASE)
_TIME_FORMS = [re.compile(r"\d{7}|\d[.,]\d+[eE]|\d{1,3}([ ,.']\d{3}){2}"), re.compile(DATE)]
# A spreadsheet's #VALUE! or #N/A stands for a time, so its row must not vanish as a comment.
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?](?:[,;\t\"]|$)|N/A\b|#*[,;\t]\d{7})")
_DAY_NUMBERS = (20_000, 80_000)  # as a spreadsheet's dates or as MJD, all of this century
_LARGEST_INDEX = 1e7  # as a GPS time, April 1980


def parse_segment_text(text: str) -> list[Interval]:
    """(start, end) in the order of the file. Errors begin with the line's number."""
    rows = list(_rows(text))
    first = next((k for k, (_, fields) in enumerate(rows) if _is_data(fields, rows[-1][1])), None)
    if first is None and rows and len(re.findall(r"\d{4}", " ".join(rows[-1][1]))) > 1:
        first = len(rows) - 1  # times in a form that we do not read, for an error that shows one
    if first is None:
        raise InputError("the list is empty: no line has a start and an end time")
    headings = [fields for _, fields in rows[:first]]
    data = [row for row in rows[first:] if row[1] not in headings]  # files may have been joined
    named = _named_columns(headings[-1], data[0][1]) if headings else None
    # Leading columns of words, such as the detector's name, or of nothing
    labels = min(len(list(takewhile(_is_label, fields))) for _, fields in data)
    if named is None and all(_values(fields, labels)[1:] in ([], ["0"]) for _, fields in data):
        raise InputError(
            f"line {data[0][0]}: one time on each line looks like timestamps, "
            "not segments; each line needs a start and an end"
        )
    intervals = []
    for line, fields in data:
        try:
            start, end = _by_name(fields, named) if named else _by_position(_values(fields, labels))
            if fault := interval_fault(start, end):
                raise InputError(fault)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        intervals.append((start, end))
    if all(_DAY_NUMBERS[0] < start < end < _DAY_NUMBERS[1] for start, end in intervals):
        raise InputError(
            f"line {data[0][0]}: {intervals[0][0]:g} looks like a spreadsheet's day number or an "
            "MJD; give GPS seconds or ISO dates"
        )
    return intervals


def _rows(text: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), start=1):
        line = _COMMENT.split(line, maxsplit=1)[0].rstrip()
        if len(line) > 10_000:
            raise InputError(f"line {number}: too long for a segment list")
        fields = [field.strip(" \t\"'") for field in _split(line)]
        if any(fields):
            yield number, fields


def _split(line: str) -> list[str]:
    if "-" in line or "/" in line:  # keep a date and its time of day in one field
        line = re.sub(rf"({DATE}) +(?=\d\d?:)", r"\1T", line)
        line = re.sub(r"(?<=\d) +(UTC|GMT|Z)\b", "", line)
    decimal_commas = re.fullmatch(r"\s*\d+(,\d{1,6})?(\s+\d+(,\d{1,6})?)+", line)
    for delimiter in ";|\t,":
        if delimiter in line and not (delimiter == "," and decimal_commas):
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            # A tab among columns that are aligned with spaces, or after a comma, is only a space.
            if delimiter != "\t" or not re.search(r"\d{7} +\d|\d +\d{7}|,\s*\t|\d{7},\d{7}", line):
                return fields
    return line.split()


def _is_label(field: str) -> bool:
    return not field or (field[0].isalpha() and not re.search(r"^nan$|^inf|\d{7}", field, re.I))


def _is_data(fields: list[str], last_row: list[str]) -> bool:
    """Titles and headings are not. A mistyped first segment is, so that it gets its error."""
    if all(_NUMERIC.fullmatch(field) for field in fields):
        return True
    return any(
        form.match(field) and form.match(model)
        for field, model in zip(fields, last_row, strict=False)
        for form in _TIME_FORMS
    )


def _values(fields: list[str], labels: int) -> list[str]:
    """The fields after the first `labels` columns, without empty ones at the end."""
    last = max(k for k, field in enumerate(fields) if field)
    return fields[labels : last + 1]


def _named_columns(heading: list[str], first_row: list[str]) -> dict[str, int] | None:
    """Where a heading puts the start, and the end or the duration, if it names them."""
    columns: dict[str, int] = {}
    for position, title in enumerate(heading):
        words = set(re.findall("[a-z]+", title.lower()))
        for column, names in _COLUMN_WORDS.items():
            in_seconds = column != "duration" or words - names <= {"s", "sec", "seconds"}
            if words & names and in_seconds:
                columns.setdefault(column, position)
    complete = "start" in columns and len(set(columns.values())) == len(columns) > 1
    # Split at spaces, a heading such as "GPS start  GPS end" does not line up with its columns.
    return columns if complete and len(heading) == len(first_row) else None


def _by_name(fields: list[str], columns: dict[str, int]) -> Interval:
    second = columns["end" if "end" in columns else "duration"]
    if max(columns["start"], second) >= len(fields):
        raise InputError("a segment needs a start and an end")
    start, value = _time(fields[columns["start"]]), _time(fields[second])
    return start, value if "end" in columns else start + value


def _by_position(values: list[str]) -> Interval:
    """`start end [anything]`, or `index start end [duration]`."""
    if len(values) < 2:
        raise InputError("a segment needs a start and an end")
    first, second = _time(values[0]), _time(values[1])
    if len(values) > 2 and values[2][:1].isdigit() and first < _LARGEST_INDEX:
        third = _time(values[2])
        duration_fits = len(values) > 3 and values[3] == f"{third - second:.15g}"
        if second >= _LARGEST_INDEX or duration_fits:
            return second, third
    if len(values) > 2 and first < _LARGEST_INDEX <= second:
        raise InputError(f"{values[2][:40]!r} is not a finite end time")
    return first, second


def _time(field: str) -> float:
    if not field:
        raise InputError("a start or end time is missing")
    if not field.isdigit():
        # With two or more separators, digit groups cannot be taken for decimals.
        grouped = re.fullmatch(r"(\d{1,3}([ ,.'\u2019])\d{3}(?:\2\d{3})+)([.,]\d+)?", field)
        if grouped:
            field = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
        if re.fullmatch(r"\d+,\d+([eE][-+]?\d+)?", field):
            field = field.replace(",", ".")
    return parse_time(field)
