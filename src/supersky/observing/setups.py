"""A search setup: segments, detectors and reference time."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from supersky.constants import (
    DAY,
    LAST_GPS_TIME,
    MAX_SEGMENT_LENGTH,
    MAX_SEGMENTS,
    MAX_TOTAL_LENGTH,
    YEAR,
    Array,
    Range,
)
from supersky.errors import InputError, require_positive, warn
from supersky.observing.coverage import in_common, seconds_within, united
from supersky.observing.detectors import SITES
from supersky.observing.noise import Noise, checked_noise, typical_weights
from supersky.observing.quantities import are_day_numbers
from supersky.observing.typed_values import duration, gps_times, in_unit, ratios
from supersky.observing.windows import DEFAULT_MIN_COVERAGE, cut_into_windows

DEFAULT_DETECTOR = "L1"
_FAR_YEARS = 8  # a Unix time is ten years off


@dataclass(frozen=True)
class WeaveSettings:
    """What a Weave setup file says beyond its segments, detectors and reference time."""

    spindowns: int = 1
    directed: bool = False  # its metrics hold for one sky position only
    sft_counts: tuple[int, ...] | None = None  # which Weave checks in each segment


class Setup:
    """The data of a semicoherent search.

    Args:
        segments: (N, 2) start and end times, as GPS seconds or any type of date. Their order is
            kept. With `segment_length` they are science segments, or {detector: its own}.
        detectors: names out of G1, H1, K1, L1 and V1, in any case and order; by default those
            that `segments` names, or else L1.
        ref_time: the time of all frequencies and spindowns; by default the middle of the span.
        weights: 1 / S_X for each detector, in the order of `detectors`; by default equal.
        ephemeris: a JPL kernel (.bsp); by default astropy's built-in ephemeris.
        segment_length: seconds, a duration, or text such as "2d". Windows of this length are laid
            end to end from the first data.
        min_coverage: windows with less data than this fraction, averaged over the detectors,
            are dropped. The others keep their gaps.
        data: {detector: its science segments}, if it has data for only a part of the segments.
        noise: sqrt(S) of each detector, as a number or a pair (frequencies, amplitudes); a list
            in their order, or a dictionary. It weights the F-statistic, and leaves the metrics as
            lalpulsar_WeaveSetup makes them.
    """

    def __init__(
        self,
        segments: Any,
        detectors: Sequence[str] | None = None,
        ref_time: Any = None,
        weights: Sequence[float] | None = None,
        *,
        ephemeris: str | os.PathLike[str] | None = None,
        segment_length: Any = None,
        min_coverage: float = DEFAULT_MIN_COVERAGE,
        data: Mapping[str, Any] | None = None,
        noise: Any = None,
    ) -> None:
        if detectors is None:
            named_by_data = isinstance(data, Mapping) and not isinstance(segments, Mapping)
            detectors = _named_by(data if named_by_data and data else segments)
        self.detectors = checked_detectors(detectors)
        own = {} if data is None else _own_lists(self.detectors, data)
        science = None
        if segment_length is not None:
            science = _lists_of(self.detectors, segments, own)
            length = duration("the segment length", segment_length)
            segments = cut_into_windows(science, length, in_unit("min_coverage", min_coverage))
        elif isinstance(segments, Mapping):
            raise InputError("a list for each detector needs a segment length to cut them by")
        self.segments = _checked_segments(segments)
        self.data = self._checked_data(science, own)
        self.noise = _checked_noises(noise, self.detectors)
        if self.noise is not None and weights is not None:
            raise InputError("give the detectors' noise or their weights, not both")
        self.weave = WeaveSettings()
        self.weights = checked_weights(weights, self.detectors)
        self.ref_time = self.mid_time if ref_time is None else checked_ref_time(ref_time)
        self.ephemeris = None if ephemeris is None else Path(ephemeris)
        self._warn_of_mistaken_times()

    def _checked_data(
        self, science: list[Array] | None, own: dict[str, Array]
    ) -> tuple[Array, ...] | None:
        """Each detector's data, or None if all have data throughout."""
        if science is None and own and (missing := [d for d in self.detectors if d not in own]):
            warn(f"{', '.join(missing)} has no list of data, and is taken to have no gaps")
        lists = science or [own.get(name, self.segments) for name in self.detectors]
        data = tuple(map(united, lists))
        seconds = np.column_stack([seconds_within(d, self.segments) for d in data])
        if not seconds.any(axis=1).all():
            number = seconds.any(axis=1).argmin()
            start, end = self.segments[number]
            raise InputError(
                f"segment {number + 1}, {start:.15g} to {end:.15g}, has no data at all"
            )
        return None if np.allclose(seconds, self.lengths[:, None], 0, 1e-3) else data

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
        warn(doubt)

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
    def data_seconds(self) -> Array:
        """How much data each detector has in each segment (s), shape (N, detectors)."""
        if self.data is None:
            return np.repeat(self.lengths[:, None], len(self.detectors), axis=1)
        return np.column_stack([seconds_within(own, self.segments) for own in self.data])

    def data_weights(self, band: Range) -> Array:
        """The detectors' weights in the F-statistic, with a sum of 1, for signals in this band."""
        return self.weights if self.noise is None else typical_weights(self.noise, band)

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


def _named_by(segments: Any) -> Sequence[str]:
    """The keys of a dictionary, or the detector of a gwpy flag."""
    if isinstance(segments, Mapping):
        return [str(key)[:2] for key in segments]
    return [getattr(segments, "ifo", None) or DEFAULT_DETECTOR]


def _by_detector(detectors: Sequence[str], values: Mapping[str, Any], what: str) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{what} must be a dictionary with a detector's name as each key")
    names = checked_detectors(_named_by(values)) if values else ()
    if strangers := set(names) - set(detectors):
        raise InputError(f"{min(strangers)} has {what}, but is not among the detectors")
    return dict(zip(names, values.values(), strict=True))


def _own_lists(detectors: Sequence[str], data: Mapping[str, Any]) -> dict[str, Array]:
    return {d: _checked_intervals(own) for d, own in _by_detector(detectors, data, "data").items()}


def _lists_of(detectors: Sequence[str], science: Any, own: dict[str, Array]) -> list[Array]:
    """Each detector's science segments. One without a list is given those of the others."""
    if isinstance(science, Mapping):
        lists = _own_lists(detectors, science)
    else:
        lists = dict.fromkeys(detectors, _checked_intervals(science))
    if missing := [name for name in detectors if name not in lists | own]:
        warn(f"{', '.join(missing)} has no list, and is taken to have data whenever another has")
    anyone = np.concatenate(list(lists.values()))
    for name, data in own.items():
        lists[name] = in_common(united(data), united(lists.get(name, anyone)))
        if len(lists[name]) == 0:
            raise InputError(f"{name} has no data within the segments that are to be cut")
    return [lists.get(name, anyone) for name in detectors]


def noise_of_each(noise: Any, detectors: Sequence[str]) -> list[Any]:
    """One entry for each detector, from a list, a dictionary, or one value for all."""
    if isinstance(noise, Mapping):
        given = _by_detector(detectors, noise, "noise")
        entries = [given[name] for name in detectors if name in given]
    elif hasattr(noise, "frequencies") or not (isinstance(noise, list | tuple) or np.ndim(noise)):
        entries = [noise] * len(detectors)
    else:
        entries = list(noise)
    if len(entries) != len(detectors):
        raise InputError(
            f"each of the detectors {','.join(detectors)} needs its noise; {len(entries)} given"
        )
    return entries


def _checked_noises(noise: Any, detectors: Sequence[str]) -> tuple[Noise, ...] | None:
    if noise is None:
        return None
    return tuple(map(checked_noise, noise_of_each(noise, detectors), detectors))


def _checked_intervals(segments: Any, most: float = np.inf) -> Array:
    segments = gps_times("segments", getattr(segments, "active", segments))  # of a gwpy flag
    try:
        times = np.array(segments, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"segments must be (start, end) pairs of GPS seconds: {error}") from None
    if times.size == 0:
        raise InputError("the list of segments is empty")
    if times.ndim != 2 or times.shape[1] != 2:
        raise InputError(f"segments must have shape (N, 2), not {times.shape}")
    if len(times) > most:
        raise InputError(f"{len(times):,} segments are above the limit of {most:,}")
    for number, (start, end) in enumerate(times.tolist(), start=1):
        if fault := interval_fault(start, end):
            raise InputError(f"segment {number}: {fault}")
    return times


def _checked_segments(segments: Any) -> Array:
    times = _checked_intervals(segments, MAX_SEGMENTS)
    if (longest := np.diff(times).max()) > MAX_SEGMENT_LENGTH:
        raise InputError(
            f"segment {np.diff(times).argmax() + 1} lasts {longest / DAY:g} days, "
            f"above the limit of {MAX_SEGMENT_LENGTH / DAY:g}"
        )
    if np.diff(times).sum() > MAX_TOTAL_LENGTH:
        raise InputError(f"the segments add up to over the limit of {MAX_TOTAL_LENGTH / YEAR:g} yr")
    times.setflags(write=False)
    return times


def checked_ref_time(ref_time: Any) -> float:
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
