"""A setup from a segment file in any of its forms."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from supersky.constants import DAY, MAX_LINES, Array
from supersky.errors import InputError, SetupWarning
from supersky.formats.files import decode, read_bytes
from supersky.formats.segment_json import is_json, parse_segment_json
from supersky.formats.segment_text import parse_segment_text
from supersky.observing.setups import Setup, checked_detectors, checked_ref_time, checked_weights
from supersky.observing.typed_values import duration
from supersky.observing.windows import DEFAULT_MIN_COVERAGE, cut_into_windows

FilePath = str | os.PathLike[str]

_NEARLY_A_DAY = 0.99 * DAY  # lets a sidereal day pass


@dataclass(frozen=True)
class _SegmentFile:
    segments: Array
    detectors: Sequence[str] = ("L1",)
    ref_time: float | None = None


def read_setup(
    path: FilePath | Sequence[FilePath],
    detectors: Sequence[str] | None = None,
    ref_time: float | str | None = None,
    weights: Sequence[float] | None = None,
    *,
    segment_length: float | str | None = None,
    min_coverage: float = DEFAULT_MIN_COVERAGE,
    ephemeris: FilePath | None = None,
) -> Setup:
    """Read a segment list as text, CSV or JSON, or a Weave setup. Segments are sorted, not merged.

    Args:
        path: the file; with `segment_length`, also one file for each detector.
        detectors: by default those of a Weave setup, or else L1.
        ref_time: GPS seconds or an ISO date; by default that of a Weave setup, or else the
            middle of the span.
        weights, ephemeris: as for `Setup`.
        segment_length: seconds, or text such as "2d". If given, the file lists science
            segments, which are cut into windows of this length.
        min_coverage: windows with less than this fraction of data are dropped.
    """
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(p) for p in path]
    if not paths or (len(paths) > 1 and segment_length is None):
        raise InputError("give one segment file, or several with a segment length to cut them by")
    files = [_read_file(path) for path in paths]
    detectors = checked_detectors(files[0].detectors if detectors is None else detectors)
    checked_weights(weights, detectors)
    ref_time = files[0].ref_time if ref_time is None else checked_ref_time(ref_time)

    segments, hint = files[0].segments, ""
    if segment_length is not None:
        length = duration("the segment length", segment_length)
        segments = cut_into_windows([file.segments for file in files], length, min_coverage)
    elif np.median(np.diff(segments)) < _NEARLY_A_DAY:
        hint = (
            "; if these are science segments, cut them into coherent ones with "
            "--segment-length 2d (segment_length in a config or in Python)"
        )
    try:
        setup = Setup(segments, detectors, ref_time, weights, ephemeris=ephemeris)
    except InputError as error:
        raise InputError(f"{paths[0]}: {error}{hint}") from None
    if short := int(np.sum(setup.lengths < _NEARLY_A_DAY)):
        warnings.warn(
            f"{paths[0]}: {short} of {setup.n_segments} segments are under a day long, "
            f"where the paper has not validated the metric{hint}",
            SetupWarning,
            stacklevel=2,
        )
    return setup


def _read_file(path: Path) -> _SegmentFile:
    content = read_bytes(path)
    text = None if content.startswith(b"SIMPLE  =") else decode(path, content)
    try:
        if text is None:
            from supersky.formats.weave_setup import parse_weave_setup  # astropy is slow to load

            segments, detectors, ref_time = parse_weave_setup(content)
            return _SegmentFile(_sorted(segments), detectors, ref_time)
        if is_json(text):
            return _SegmentFile(_sorted(np.array(parse_segment_json(text))))
        if text.count("\n") > MAX_LINES:
            raise InputError(f"the file is above the limit of {MAX_LINES:,} lines")
        return _SegmentFile(_sorted(np.array(parse_segment_text(text))))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sorted(segments: Array) -> Array:
    return segments[np.lexsort((segments[:, 1], segments[:, 0]))]
