"""A search setup: segments, detectors and reference time."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from supersky.constants import (
    DAY,
    LAST_GPS_TIME,
    MAX_SEGMENT_LENGTH,
    MAX_SEGMENTS,
    MAX_TOTAL_LENGTH,
    YEAR,
    Array,
)
from supersky.errors import InputError, SetupWarning, require_positive
from supersky.observing.detectors import SITES
from supersky.observing.quantities import are_day_numbers
from supersky.observing.typed_values import gps_times, ratios

_FAR_YEARS = 8  # a Unix time is ten years off


class Setup:
    """The data of a semicoherent search.

    Args:
        segments: (N, 2) start and end times in GPS seconds. Their order is kept.
        detectors: names out of G1, H1, K1, L1 and V1, in any case and order.
        ref_time: the time of all frequencies and spindowns, as GPS seconds or an ISO date; by
            default the middle of the span.
        weights: 1 / S_X for each detector, in the order of `detectors`; by default equal.
        ephemeris: a JPL kernel (.bsp); by default astropy's built-in ephemeris.
    """

    def __init__(
        self,
        segments: ArrayLike,
        detectors: Sequence[str] = ("L1",),
        ref_time: float | str | None = None,
        weights: Sequence[float] | None = None,
        *,
        ephemeris: str | os.PathLike[str] | None = None,
    ) -> None:
        self.segments = _checked_segments(segments)
        self.detectors = checked_detectors(detectors)
        self.weights = checked_weights(weights, self.detectors)
        self.ref_time = self.mid_time if ref_time is None else checked_ref_time(ref_time)
        self.ephemeris = None if ephemeris is None else Path(ephemeris)
        self._warn_of_mistaken_times()

    def _warn_of_mistaken_times(self) -> None:
        years = (abs(self.ref_time - self.mid_time) - self.span / 2) / YEAR
        if are_day_numbers(self.segments):
            doubt = "the segments look like MJDs or other day numbers, but are taken as GPS seconds"
        elif years > _FAR_YEARS:
            kind = "an MJD or JD" if are_day_numbers(self.ref_time) else "another kind of time"
            doubt = (
                f"the reference time {self.ref_time:.15g} is taken as GPS seconds, {years:.0f} "
                f"years from the data; it looks like {kind} (write an MJD as 58598MJD)"
            )
        else:
            return
        warnings.warn(doubt, SetupWarning, stacklevel=3)

    def __repr__(self) -> str:
        return (
            f"<Setup: {self.n_segments} segments over {self.span / DAY:g} d, "
            f"{'+'.join(self.detectors)}, ref_time {self.ref_time}>"
        )

    @property
    def n_segments(self) -> int:
        return len(self.segments)

    @property
    def lengths(self) -> Array:
        """Length of each segment (s)."""
        return self.segments[:, 1] - self.segments[:, 0]

    @property
    def span(self) -> float:
        """Time from the first start to the last end (s)."""
        return float(np.ptp(self.segments))

    @property
    def mid_time(self) -> float:
        """GPS time of the middle of the span."""
        return float(self.segments.min() + self.segments.max()) / 2


def evenly_spaced_segments(n_segments: int, length: float, span: float, mid_time: float) -> Array:
    """(N, 2) segments of `length` s, the first starting and the last ending with the span."""
    reach = (span - length) / 2 if n_segments > 1 else 0.0
    mid_times = mid_time + np.linspace(-reach, reach, n_segments)
    return mid_times[:, None] + np.array([-length / 2, length / 2])


def interval_fault(start: float, end: float) -> str | None:
    """Why [start, end] is not a stretch of time within the ephemeris, or None if it is."""
    if not (np.isfinite(start) and np.isfinite(end)):
        return f"times must be finite numbers, not {start} and {end}"
    if end < start:
        return f"the end {end:.15g} is before the start {start:.15g}"
    if end == start:
        return f"the end equals the start, {start:.15g}"
    if start < 0 or end > LAST_GPS_TIME:
        return _outside_ephemeris(start if start < 0 else end)
    return None


def _outside_ephemeris(gps: float) -> str:
    return f"GPS time {gps:.15g} is outside the ephemeris (1980 to 2099)"


def _checked_segments(segments: ArrayLike) -> Array:
    segments = gps_times("segments", segments)
    try:
        times = np.array(segments, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"segments must be (start, end) pairs of GPS seconds: {error}") from None
    if times.size == 0:
        raise InputError("the list of segments is empty")
    if times.ndim != 2 or times.shape[1] != 2:
        raise InputError(f"segments must have shape (N, 2), not {times.shape}")
    if len(times) > MAX_SEGMENTS:
        raise InputError(f"{len(times):,} segments are above the limit of {MAX_SEGMENTS:,}")
    for number, (start, end) in enumerate(times.tolist(), start=1):
        if fault := interval_fault(start, end):
            raise InputError(f"segment {number}: {fault}")
        if end - start > MAX_SEGMENT_LENGTH:
            raise InputError(
                f"segment {number} lasts {(end - start) / DAY:g} days, "
                f"above the limit of {MAX_SEGMENT_LENGTH / DAY:g}"
            )
    if np.diff(times).sum() > MAX_TOTAL_LENGTH:
        raise InputError(f"the segments add up to over the limit of {MAX_TOTAL_LENGTH / YEAR:g} yr")
    times.setflags(write=False)
    return times


def checked_ref_time(ref_time: float | str) -> float:
    converted = gps_times("reference time", ref_time)
    try:
        gps = float(str(converted))  # which refuses lists and booleans, and takes a LIGOTimeGPS
    except ValueError:
        raise InputError(f"reference time: {converted!r} is not one time") from None
    if not 0 <= gps <= LAST_GPS_TIME:
        raise InputError(f"reference time: {_outside_ephemeris(gps)}")
    return gps


def checked_detectors(detectors: Sequence[str]) -> tuple[str, ...]:
    """Upper-case names in the given order, from a sequence or from text such as "h1,l1"."""
    if isinstance(detectors, str):
        detectors = detectors.replace(",", " ").replace("+", " ").split()
    names = tuple(str(name).strip().upper() for name in detectors)
    if not names:
        raise InputError("at least one detector is needed")
    for name in names:
        if name not in SITES:
            raise InputError(f"unknown detector {name!r}; the known ones are {', '.join(SITES)}")
        if names.count(name) > 1:
            raise InputError(f"detector {name} is repeated")
    return names


def checked_weights(weights: Sequence[float] | None, detectors: Sequence[str]) -> Array:
    """One weight for each detector, scaled to a sum of 1."""
    given = (
        [1.0] * len(detectors)
        if weights is None
        else np.atleast_1d(ratios("weights", weights)).tolist()
    )
    if len(given) != len(detectors):
        raise InputError(
            f"each of the detectors {','.join(detectors)} needs one weight; {len(given)} given"
        )
    values = np.array([require_positive("a detector weight", weight) for weight in given])
    return values / values.sum()
