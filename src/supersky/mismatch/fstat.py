"""The true F-statistic mismatch, without synthesising data."""

import numpy as np
from numpy.typing import ArrayLike

from supersky.constants import MAX_SPINDOWNS, Array
from supersky.errors import InputError
from supersky.kernels import quadrature
from supersky.kernels.columns import as_columns
from supersky.kernels.fstat import mismatch_table
from supersky.kernels.rules import node_bounds
from supersky.kernels.threads import run_threaded
from supersky.metrics.phase_metric import quadrature_orders
from supersky.mismatch.banks import cartesian_points
from supersky.observing.motion import (
    Motion,
    alike_segments,
    averaging_rule,
    detector_motion,
    response_series,
    rotation_harmonics,
)
from supersky.observing.setups import Setup
from supersky.observing.typed_values import POINT_UNITS, finite_rows, in_unit

_NEGLIGIBLE_MATCH = 2e-5
_ROWS_A_TASK = 2048


def fstat_mismatch(
    setup: Setup, signals: ArrayLike, templates: ArrayLike, cosi: ArrayLike, psi: ArrayLike
) -> Array:
    """mu = 1 - rho^2(template) / rho^2(signal) in each segment, shape (rows, N).

    It holds the exact phase and the amplitude modulation, and is within 1e-4 at any offset.
    Its mean over segments is the semicoherent mismatch.

    Args:
        signals, templates: rows (alpha, delta, f, f1dot, ...) at the setup's reference time, in
            rad and Hz / s^k. A single row serves for all rows of the other.
        cosi, psi: the cosine of the inclination, and the polarisation angle (rad), for each row.
    """
    widths = range(3, 4 + MAX_SPINDOWNS)
    signal_rows = np.atleast_2d(finite_rows("signals", signals, POINT_UNITS, widths))
    template_rows = np.atleast_2d(finite_rows("templates", templates, POINT_UNITS, widths))
    angles = [
        finite_rows(name, np.reshape(in_unit(name, values, unit), (-1, 1)), [unit], range(1, 2))
        for name, values, unit in (("cosi", cosi, ""), ("psi", psi, "rad"))
    ]
    if np.any(np.abs(angles[0]) > 1):
        raise InputError("cosi must lie between -1 and 1")
    if signal_rows.shape[1] != template_rows.shape[1]:
        raise InputError("signals and templates must have the same number of spindowns")
    parts = [cartesian_points(signal_rows), *angles, cartesian_points(template_rows)]
    counts = {len(part) for part in parts} - {1} or {1}
    if len(counts) > 1:
        raise InputError(f"signals, templates, cosi and psi differ in length: {sorted(counts)}")
    n_rows = counts.pop()
    table = np.hstack([np.broadcast_to(part, (n_rows, part.shape[1])) for part in parts])
    split = table.shape[1] - parts[-1].shape[1]
    spins = tuple(range(signal_rows.shape[1] - 2))
    segments, orbits = segment_records(setup)
    mismatch = np.empty((n_rows, setup.n_segments))

    def compute(first: int) -> None:
        rows = table[first : first + _ROWS_A_TASK]
        columns = as_columns(rows)
        block = np.empty((len(segments), columns.shape[1]))
        tables = (orbits, quadrature.empty_panels())
        mismatch_table(spins, segments, tables, columns[:split], columns[split:], block)
        mismatch[first : first + len(rows)] = block.T[: len(rows)]

    run_threaded(compute, range(0, n_rows, _ROWS_A_TASK))
    return mismatch


def segment_records(setup: Setup) -> tuple[Array, Array]:
    """The setup as the kernels take it: `quadrature.SEGMENT` records, and the orbits' series."""
    motion = detector_motion(setup)
    n_detectors = len(setup.detectors)
    records = np.zeros(setup.n_segments, quadrature.SEGMENT)
    records["index"] = np.arange(setup.n_segments)
    records["n_detectors"] = n_detectors
    records["orbit_terms"] = motion.orbit_terms
    records["since_reference"] = motion.mid_time - setup.ref_time
    records["half_length"] = motion.half_length
    records["rotation"] = motion.rotation
    t0, t1, t2 = np.swapaxes(motion.orbit[:, :3], 0, 1)
    records["path"] = np.stack([t0 - t2, t1, 2 * t2], axis=1)  # Chebyshev series to powers of x
    records["site"][:, :n_detectors] = motion.site
    records["whitening"], records["response"][:, :n_detectors], peak = _response_basis(
        setup, motion
    )

    turning = motion.site[:, :, 1:]
    records["site_reach"][:, 0] = np.linalg.norm(turning[:, :, 0], axis=-1).max(axis=1)
    records["site_reach"][:, 1] = np.linalg.norm(turning[..., 2], axis=-1).max(axis=1)
    # |dT_k / dx| <= k^2
    records["orbit_rate"] = np.arange(3, motion.orbit.shape[1]) ** 2 @ np.abs(motion.orbit[:, 3:])
    records["node_bounds"] = node_bounds(motion.rotation)
    # By parts, a phase that always turns faster than w leaves an amplitude of peak / w. The
    # margin of 12 daily harmonics keeps w clear of the antenna patterns' own frequencies.
    slowest = peak / np.sqrt(_NEGLIGIBLE_MATCH) + 12 * motion.rotation
    records["negligible_rate"] = slowest / (2 * np.pi)
    return records, motion.orbit


def _response_basis(setup: Setup, motion: Motion) -> tuple[Array, Array, Array]:
    """Five functions q_k that are orthonormal over each segment and span its antenna patterns.

    Returns W (N, 5, 5) with response components = q W, the harmonics of sqrt(weight) q for each
    detector (N, detectors, 5, 5), and the largest sum of weight q_k^2 in each segment (N,).
    """
    series = response_series(setup, motion.mid_time) * np.sqrt(setup.weights)[:, None, None]
    whitening, peak = np.empty((setup.n_segments, 5, 5)), np.empty(setup.n_segments)
    for order, index in alike_segments(quadrature_orders(setup)):
        x, weights = averaging_rule(order)
        response = rotation_harmonics(motion.rotation[index, None] * x)[:, None] @ series[index]
        weighted = (response * np.sqrt(weights)[:, None]).reshape(len(index), -1, 5)
        # Over minutes the harmonics are dependent to rounding; the floor keeps W invertible.
        floor = np.broadcast_to(1e-8 * np.eye(5), (len(index), 5, 5))
        whitening[index] = np.linalg.qr(np.concatenate([weighted, floor], axis=1), mode="r")
        basis = response @ np.linalg.inv(whitening[index])[:, None]
        peak[index] = np.sum(basis**2, axis=(1, 3)).max(axis=1)
    return whitening, series @ np.linalg.inv(whitening)[:, None], peak
