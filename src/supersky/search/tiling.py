"""Weave's tiling of the sky and the ranges of frequency and spindowns.

A real bank has more templates than its volume gives: all banks share one frequency spacing, and
every range is padded so that its edges are covered.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from supersky.constants import Array, Range
from supersky.metrics.metric import Metric, MetricSet
from supersky.mismatch.lattice import lattice_steps

SKY_SHIFT = 0.5  # Weave keeps its templates half a step off A = B = 0
_SKY_SAMPLES = 200  # along each sky coordinate; a finer lattice is sampled, not listed


def with_common_spacing(metrics: MetricSet, coh_mismatch: float, semi_mismatch: float) -> MetricSet:
    """Scale each metric's frequency row and column up to the finest spacing among the banks."""
    finest = max(
        abs(metrics.semicoherent.root[0, 0]) / np.sqrt(semi_mismatch),
        max(abs(metric.root[0, 0]) for metric in metrics.coherent) / np.sqrt(coh_mismatch),
    )

    def scaled(metric: Metric, max_mismatch: float) -> Metric:
        root = metric.root.copy()
        root[0, 0] = np.copysign(finest * np.sqrt(max_mismatch), root[0, 0])
        return replace(metric, root=root)

    coherent = tuple(scaled(metric, coh_mismatch) for metric in metrics.coherent)
    return MetricSet(scaled(metrics.semicoherent, semi_mismatch), coherent)


def bounding_box(metric: Metric, max_mismatch: float) -> Array:
    """b_i = 2 sqrt(mu_max (g^-1)_ii), the box around the metric ellipsoid, in (nu, ..., A, B)."""
    return 2 * np.sqrt(max_mismatch) * np.linalg.norm(np.linalg.inv(metric.root), axis=1)


class Tiling:
    """A bank as rows of templates along the frequency, for `ranges` of (f, f1dot, ...).

    Attributes:
        sky: (k, 3) unit vectors of the sky templates, or of a sample of them.
        weight: how many sky templates each of those stands for.
        low, high: (k, spins) physical bounds at each. They are the ranges, widened by the
            bounding box and by how far offsets . n varies within half a sky step.
        steps: (spins,) distances between templates.
    """

    def __init__(self, metric: Metric, max_mismatch: float, ranges: Sequence[Range]) -> None:
        steps, box = lattice_steps(metric.root, max_mismatch), bounding_box(metric, max_mismatch)
        points, self.weight = _sky_templates(steps[-2:], box[-2:])
        around = np.array([(i, j) for i in (0, -0.5, 0.5) for j in (0, -0.5, 0.5)]) * steps[-2:]
        vectors = _on_sphere(points[:, None] + around) @ metric.axes
        offsets = (vectors - vectors[:, :1]) @ metric.offsets.T
        low, high = np.transpose(ranges)
        self.sky, self.steps = vectors[:, 0], steps[:-2]
        self.low = low - box[:-2] / 2 + offsets.min(axis=1)
        self.high = high + box[:-2] / 2 + offsets.max(axis=1)
        self._counts = (self.high - self.low) / self.steps

    @property
    def rows(self) -> Array:
        """How many rows each sky template has, (k,)."""
        return self._counts[:, 1:].prod(axis=1)

    @property
    def total_rows(self) -> float:
        return self.weight * float(self.rows.sum())

    @property
    def templates(self) -> float:
        """Weave's NSEMITPL, if this is the semicoherent bank."""
        return self.weight * float(self._counts.prod(axis=1).sum())


def _sky_templates(steps: Array, box: Array) -> tuple[Array, float]:
    """(A, B) of the templates on the padded discs, or of a sample; and the weight of each."""
    reach = np.array([2, 1]) + box / 2
    spacing = np.maximum(steps, 2 * reach / _SKY_SAMPLES)
    rows, columns = (np.arange(-k, k + 1) for k in np.ceil(reach / spacing).astype(int) + 1)
    a, b = np.broadcast_arrays(rows[:, None], columns + rows[:, None] % 2 / 2)
    a, b = (a + SKY_SHIFT) * spacing[0], (b + SKY_SHIFT) * spacing[1]
    nearby = a[..., None] + steps[0] * np.array([-0.5, 0, 0.5])
    half_chord = np.sqrt(np.maximum(1 - (np.abs(nearby) - 1) ** 2, 0)).max(axis=-1)
    inside = (np.abs(a) <= reach[0]) & (np.abs(b) <= half_chord + box[1] / 2)
    return np.column_stack([a[inside], b[inside]]), float(np.prod(spacing / steps))


def _on_sphere(points: Array) -> Array:
    """(A, B) -> (n_a, n_b, n_c), moving points outside the discs to the rim."""
    a, b = np.moveaxis(points, -1, 0)
    n_a = np.abs(a) - 1
    n_c = np.where(a < 0, -1, 1) * np.sqrt(np.maximum(1 - n_a**2 - b**2, 0))
    aligned = np.stack([n_a, b, n_c], axis=-1)
    return aligned / np.linalg.norm(aligned, axis=-1, keepdims=True)
