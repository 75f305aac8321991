"""Weave's NCOHTPL: the coherent templates that a search computes, summed over segments.

Weave computes a row of coherent templates along the frequency once some row of the semicoherent
bank needs it, and every row spans the frequencies of the whole sky. Which rows are needed depends
on how the two lattices interleave, so it is found by making Weave's look-ups.
"""

from collections.abc import Sequence

import numpy as np

from supersky.constants import Range
from supersky.metrics.metric import Metric, MetricSet, sky_angles
from supersky.mismatch.banks import nearest_templates
from supersky.mismatch.lattice import lattice_steps
from supersky.search.tiling import SKY_SHIFT, Tiling, bounding_box

_SAMPLED_SEGMENTS = 6
_LOOK_UPS = 60_000
_MOST_ROWS = _LOOK_UPS // 10  # that so many look-ups can be trusted to find
_FEWEST_SKY_TEMPLATES = 50


def coherent_count(
    metrics: MetricSet, coh_mismatch: float, semi_mismatch: float, ranges: Sequence[Range]
) -> float:
    semicoherent = Tiling(metrics.semicoherent, semi_mismatch, ranges)
    # Segments in order of their bank's rough size fall into groups, for which one stands in.
    boxes = np.array([bounding_box(metric, coh_mismatch) for metric in metrics.coherent])
    padded = np.prod(np.diff(ranges).T + boxes[:, :-2], axis=1)
    sizes = padded * [metric.sqrt_det for metric in metrics.coherent]
    total = 0.0
    for group in np.array_split(np.argsort(sizes), min(len(sizes), _SAMPLED_SEGMENTS)):
        typical = group[len(group) // 2]
        metric = metrics.coherent[typical]
        pair = MetricSet(metrics.semicoherent, (metric,))
        rows = _needed_rows(pair, coh_mismatch, semi_mismatch, ranges)
        shift = semicoherent.sky @ metric.offsets[0]
        band = np.max(semicoherent.high[:, 0] + shift) - np.min(semicoherent.low[:, 0] + shift)
        row_length = (band + boxes[typical, 0]) / semicoherent.steps[0]
        total += rows * row_length * sizes[group].sum() / sizes[typical]
    return float(total)


def _needed_rows(pair: MetricSet, coh: float, semi: float, ranges: Sequence[Range]) -> float:
    """Look the rows up in a search that is shrunk until they are few, and scale their number back.

    A lower frequency has fewer sky templates, but each with the same ranges, counted in steps.
    """
    bounds, full_size = np.array(ranges), None
    while True:
        semicoherent = Tiling(pair.semicoherent, semi, bounds.tolist())
        sparser = min(
            semicoherent,
            Tiling(pair.coherent[0], coh, bounds.tolist()),
            key=lambda tiling: tiling.total_rows,
        )
        full_size = full_size or sparser.total_rows
        excess = sparser.total_rows / _MOST_ROWS
        sky_excess = len(sparser.sky) * sparser.weight / _FEWEST_SKY_TEMPLATES
        spindown_steps = np.diff(bounds[1:])[:, 0] / sparser.steps[1:]
        if excess > 1 and spindown_steps.max(initial=0) > 20:
            bounds[1 + spindown_steps.argmax()] *= 10 / spindown_steps.max()
        elif excess > 1 and sky_excess > 2:
            shrinking = np.sqrt(min(1.5 * excess, sky_excess))
            pair = pair.at_frequency(pair.semicoherent.frequency / shrinking)
        else:
            return (
                _looked_up_rows(semicoherent, pair.coherent[0], coh)
                * full_size
                / sparser.total_rows
            )


def _looked_up_rows(semicoherent: Tiling, metric: Metric, max_mismatch: float) -> int:
    """The distinct rows of a coherent bank that are nearest to the semicoherent rows."""
    rng = np.random.default_rng(0)
    # Evenly along the rows of all sky templates: every row, if there are not too many
    count = int(min(np.ceil(semicoherent.total_rows), _LOOK_UPS))
    edges = np.append(0, np.cumsum(semicoherent.rows))
    position = np.interp((np.arange(count) + 0.5) / count * edges[-1], edges, range(len(edges)))
    which = position.astype(int)
    fractions = rng.random((count, len(semicoherent.steps)))
    fractions[:, 1:2] = (position - which)[:, None]
    low, high, sky = semicoherent.low[which], semicoherent.high[which], semicoherent.sky[which]
    points = np.hstack([sky_angles(sky), low + fractions * (high - low)])

    templates, _ = nearest_templates(metric, max_mismatch, points, SKY_SHIFT)
    reduced = np.roll(metric.to_reduced(templates), -2, axis=1)
    reduced[:, -2] = np.copysign(reduced[:, -2], sky @ metric.axes[2])  # the rim is on both discs
    # One number tells rows apart: a mixture of all coordinates but the frequency.
    in_steps = (reduced / lattice_steps(metric.root, max_mismatch))[:, 1:]
    labels = np.sort(in_steps @ rng.uniform(0.5, 1, in_steps.shape[1]))
    return 1 + int(np.sum(np.diff(labels) > 1e-6))
