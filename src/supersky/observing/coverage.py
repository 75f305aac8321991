"""When a detector has data: sorted, disjoint intervals of GPS time, shape (n, 2)."""

import numpy as np

from supersky.constants import Array


def united(intervals: Array) -> Array:
    """Intervals in any order, with those that touch or overlap made one."""
    if len(intervals) == 0:
        return intervals
    starts, ends = intervals[np.argsort(intervals[:, 0])].T
    ends = np.maximum.accumulate(ends)
    after_gap = np.append(True, starts[1:] > ends[:-1])
    return np.column_stack([starts[after_gap], ends[np.roll(after_gap, -1)]])


def seconds_within(data: Array, segments: Array) -> Array:
    """How much of the data lies in each of the segments (N, 2), shape (N,)."""
    if len(data) == 0:
        return np.zeros(len(segments))
    total = np.cumsum(np.diff(data)[:, 0])
    at_corners = np.column_stack([np.append(0, total[:-1]), total]).ravel()
    return np.diff(np.interp(segments, data.ravel(), at_corners))[:, 0]


def clipped(data: Array, start: float, end: float) -> Array:
    """The parts of the data between two times."""
    first, last = np.searchsorted(data[:, 1], start, "right"), np.searchsorted(data[:, 0], end)
    return np.clip(data[first:last], start, end)


def in_common(data: Array, other: Array) -> Array:
    """The times that both have."""
    return np.concatenate([clipped(data, start, end) for start, end in other])
