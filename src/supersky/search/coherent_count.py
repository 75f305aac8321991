"""Weave's NCOHTPL: the coherent templates that a search computes, summed over segments.

Weave computes a row of coherent templates along the frequency once some row of the semicoherent
bank needs it, and every row spans the frequencies of the whole sky. Which rows are needed depends
on how the two lattices interleave, so it is found by making Weave's look-ups.
"""

from dataclasses import replace

import numpy as np

from supersky.constants import Array
from supersky.metrics.metric import Metric, MetricSet
from supersky.mismatch.banks import cartesian_points, nearest_in_bank
from supersky.search.lattices import Lattices
from supersky.search.sky import on_discs
from supersky.search.space import Space
from supersky.search.tiling import Tiling, in_steps
from supersky.search.weave_run import WeaveRun

_SAMPLED_SEGMENTS = 6
_LOOK_UPS = 60_000
_MOST_ROWS = _LOOK_UPS // 10  # that so many look-ups can be trusted to find
_FEWEST_SKY_TEMPLATES = 50


def coherent_count(run: WeaveRun) -> float:
    if not run.interpolates:
        return run.semicoherent.templates * len(run.metrics.coherent)
    return float(coherent_rows(run) @ row_lengths(run))


def row_lengths(run: WeaveRun) -> Array:
    """The templates in a row of each segment's bank, (N,)."""
    low, high = run.coherent_bounds
    return in_steps(high - low + run.coherent.boxes, run.coherent.steps)[:, 2]


def coherent_rows(run: WeaveRun) -> Array:
    """The rows that each segment computes, (N,)."""
    # Segments in order of their bank's rough size fall into groups, for which one stands in.
    widths = np.append([1, 1], np.diff(run.space.ranges))
    sizes = np.delete(in_steps(widths + run.coherent.boxes, run.coherent.steps), 2, 1).prod(axis=1)
    rows = np.empty(len(sizes))
    for group in np.array_split(np.argsort(sizes), min(len(sizes), _SAMPLED_SEGMENTS)):
        typical = group[len(group) // 2]
        rows[group] = _needed_rows(run, typical) * sizes[group] / sizes[typical]
    return rows


def _needed_rows(run: WeaveRun, segment: int) -> float:
    """Look the rows up in a search that is shrunk until they are few, and scale their number back.

    A lower frequency has fewer sky templates, but each with the same ranges, counted in steps.
    """
    pair = MetricSet(run.spaced.semicoherent, (run.spaced.coherent[segment],))
    semicoherent, space, full_size = run.semicoherent, run.space, None
    middle = run.middles[segment]
    while True:
        coherent = Tiling(pair.coherent[0], run.coh_mismatch, space)
        sparser = min(semicoherent, coherent, key=lambda tiling: tiling.total_rows)
        full_size = full_size or sparser.total_rows
        excess = sparser.total_rows / _MOST_ROWS
        sky_excess = len(sparser.sky) * sparser.weight / _FEWEST_SKY_TEMPLATES
        spindown_steps = in_steps(np.diff(space.ranges[1:]).ravel(), sparser.steps[3:])
        if excess > 1 and spindown_steps.max(initial=0) > 20:
            kept = max(10 / spindown_steps.max(), 0.9 / excess)
            space = _narrowed(space, int(spindown_steps.argmax()), kept)
        elif excess > 1 and sky_excess > 2:
            shrinking = np.sqrt(min(1.5 * excess, sky_excess))
            pair = pair.at_frequency(pair.semicoherent.frequency / shrinking)
        else:
            lattices = Lattices(pair.coherent, run.coh_mismatch, space.tiled, middle)
            found = _looked_up_rows(semicoherent, pair.coherent[0], lattices)
            return found * full_size / sparser.total_rows
        semicoherent = Tiling(pair.semicoherent, run.semi_mismatch, space)


def _narrowed(space: Space, spindown: int, share: float) -> Space:
    ranges = space.ranges[1:]
    low, high = ranges[spindown]
    ranges[spindown] = low * share, high * share
    return replace(space, given=tuple(ranges))


def _semicoherent_rows(tiling: Tiling, rng: np.random.Generator) -> Array:
    """(n_x, n_y, n_z, f, ...) on every row if there are not too many, or else evenly over them."""
    if tiling.listed is not None and tiling.listed[2] == 1:
        return cartesian_points(tiling.metric.to_physical(tiling.listed[0]))
    count = int(min(np.ceil(tiling.total_rows), _LOOK_UPS))
    edges = np.append(0, np.cumsum(tiling.rows))
    position = np.interp((np.arange(count) + 0.5) / count * edges[-1], edges, range(len(edges)))
    which = position.astype(int)
    fractions = rng.random((count, tiling.low.shape[1]))
    fractions[:, 1:2] = (position - which)[:, None]
    low, high = tiling.low[which], tiling.high[which]
    return np.hstack([tiling.sky[which], low + fractions * (high - low)])


def _looked_up_rows(semicoherent: Tiling, metric: Metric, lattices: Lattices) -> int:
    """The distinct rows of a coherent bank that are nearest to the semicoherent rows."""
    rng = np.random.default_rng(0)
    points = _semicoherent_rows(semicoherent, rng)
    templates, _ = nearest_in_bank(lattices.banks, points)
    aligned = templates[:, :3] @ metric.axes.T
    aligned[:, 2] = points[:, :3] @ metric.axes[2]  # the rim is on both discs
    reduced = np.hstack([on_discs(aligned), templates[:, 3:] + templates[:, :3] @ metric.offsets.T])
    # One number tells rows apart: a mixture of all coordinates but the frequency.
    steps = np.delete(in_steps(reduced - lattices.origins, lattices.steps), 2, axis=1)
    labels = np.sort(steps @ rng.uniform(0.5, 1, steps.shape[1]))
    return 1 + int(np.sum(np.diff(labels) > 1e-6))
