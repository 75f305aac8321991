"""The measurements behind docs/results.md and docs/against-weave.md.

./run study [NAME ...]    all of them take about an hour on two cores
"""

import sys

import lalpulsar
import numpy as np
from helpers.samples import metric_difference, random_signals, regular_setup
from references import oracle

from measurements import weave_studies
from measurements.design_studies import design_grid
from measurements.parallel import in_parallel
from supersky import compute_metrics, fstat_mismatch, simulate
from supersky.metrics.metric import sky_vectors
from supersky.mismatch.banks import nearest_templates
from supersky.paper.tables.histograms import relative_error

PAIRS = [(0.1, 0.1), (0.3, 0.3), (0.5, 0.5), (0.1, 0.5), (0.5, 0.1)]


def _injected_mean(setup, signal, template, cosi, psi, method):
    segments = range(setup.n_segments)
    return np.mean(
        [
            oracle.injected_mismatch(setup, k, signal, [template], cosi, psi, method)
            for k in segments
        ]
    )


def lalsuite_error():
    """The same trials of 120 x 3 days, without interpolation, by us and by LALSuite."""
    setup, rng = regular_setup(120, 3), np.random.default_rng(1)
    for frequency, trials in [(100, 200), (1000, 600)]:
        metric = compute_metrics(setup, frequency).semicoherent
        signals, cosi, psi = random_signals(rng, trials, frequency)
        found = [
            nearest_templates(metric, semi, part)
            for (_, semi), part in zip(PAIRS, np.split(signals, len(PAIRS)), strict=True)
        ]
        templates, predicted = map(np.concatenate, zip(*found, strict=True))
        ours = fstat_mismatch(setup, signals, templates, cosi, psi).mean(axis=1)
        method = lalpulsar.FMETHOD_DEMOD_BEST
        rows = [(setup, *row, method) for row in zip(signals, templates, cosi, psi, strict=True)]
        our_error = relative_error(ours, predicted)
        their_error = relative_error(in_parallel(_injected_mean, rows), predicted)
        shift = their_error - our_error
        print(
            f"{frequency} Hz, {trials} trials: LALSuite moves the relative error by "
            f"{np.sqrt(np.mean(shift**2)):.4f} rms (mean {shift.mean():+.4f}); above 0: "
            f"ours {np.sum(our_error > 0)}, theirs {np.sum(their_error > 0)}; above 0.5: "
            f"ours {np.sum(our_error > 0.5)}, theirs {np.sum(their_error > 0.5)}",
            flush=True,
        )


def lower_tail():
    """How much of the lower tail with interpolation has signal and template on different discs."""
    for days in (3, 5, 7):
        setup, errors, apart = regular_setup(3, days), [], []
        for frequency in (100, 1000):
            metrics = compute_metrics(setup, frequency)
            for seed, (coh, semi) in enumerate(PAIRS):
                trials = simulate(setup, frequency, coh, semi, 20_000, seed)
                signals = trials[["alpha", "delta", "f", "f1dot"]].to_numpy()
                templates, _ = nearest_templates(metrics.semicoherent, semi, signals)
                axes = np.array([metric.axes[2] for metric in metrics.coherent])
                sides = [
                    sky_vectors(*points[:, :2].T) @ axes.T < 0 for points in (signals, templates)
                ]
                apart.append(np.any(sides[0] != sides[1], axis=1))
                errors.append(relative_error(trials.mu_fstat, trials.mu_metric))
        errors, apart = np.concatenate(errors), np.concatenate(apart)
        print(
            f"3 x {days} d: {apart.mean():.1%} on different discs, "
            f"{apart[errors < -1.5].mean():.1%} of those below -1.5; "
            f"2.5th percentile {np.percentile(errors, 2.5):.2f}, "
            f"without them {np.percentile(errors[~apart], 2.5):.2f}"
        )


def coherent_anomaly():
    """The largest of a year's 1-day coherent banks over the median, by us and by LALSuite."""
    setup = regular_setup(360, 1)
    ours, theirs = compute_metrics(setup), oracle.supersky_metrics(setup)
    matrices = [oracle.matrix(matrix) for matrix in theirs.coh_rssky_metric[:360]]
    for name, counts in [
        ("ours", [metric.sqrt_det for metric in ours.coherent]),
        ("LALSuite", np.sqrt(np.linalg.det(matrices))),
    ]:
        print(f"{name}: largest over median {np.max(counts) / np.median(counts):.4f}")
    differences = map(metric_difference, [metric.matrix for metric in ours.coherent], matrices)
    print(f"largest difference of the metrics {max(differences):.1e}")


STUDIES = [
    lalsuite_error,
    lower_tail,
    coherent_anomaly,
    *weave_studies.STUDIES,
    design_grid,
]

if __name__ == "__main__":
    by_name = {study.__name__: study for study in STUDIES}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"unknown study {unknown.pop()!r}; there are {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        print(f"\n{name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()
