"""The measurements behind docs/results.md and docs/own-search.md that need LALSuite.

./run study [NAME ...]    all of them take about half an hour on two cores
"""

import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

import lalpulsar
import numpy as np
from helpers.samples import irregular_setup, metric_difference, random_signals, regular_setup
from references import oracle, weave

from supersky import compute_metrics, fstat_mismatch, plan, simulate, write_weave_setup
from supersky.metrics.metric import sky_vectors
from supersky.mismatch.banks import nearest_templates
from supersky.paper.tables.histograms import relative_error

PAIRS = [(0.1, 0.1), (0.3, 0.3), (0.5, 0.5), (0.1, 0.5), (0.5, 0.1)]
H1_L1 = {"detectors": ["H1", "L1"]}


def in_parallel(function, rows):
    with get_context("spawn").Pool() as pool:
        return np.array(pool.starmap(function, rows, chunksize=1))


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


SEARCHES = [
    (regular_setup(3, 1, **H1_L1), [(100, 100.1), (-1e-9, 0)], 0.5, 0.3),
    (regular_setup(10, 1, 15), [(80, 80.5), (-2e-11, 0)], 0.3, 0.3),
    (regular_setup(3, 3, **H1_L1), [(40, 40.1), (-1e-10, 1e-11)], 0.3, 1),
    (regular_setup(12, 2, 90, **H1_L1), [(30, 30.1), (-3e-11, 0)], 20, 0.3),
    (regular_setup(6, 1, 300, **H1_L1), [(20, 20.1), (-1e-12, 0)], 20, 1),
    (irregular_setup(detectors=["H1", "L1", "V1"]), [(30, 30.1), (-5e-11, 0)], 8, 0.5),
    (regular_setup(4, 3, **H1_L1), [(30, 30.1), (-1e-10, 0), (0, 1e-18)], 1, 0.5),
    (regular_setup(4, 1), [(600, 600.1), (-1e-10, 0)], 2, 2),
    (regular_setup(3, 1, **H1_L1), [(200, 200.002), (-1e-9, 0)], 0.5, 0.3),
    (regular_setup(4, 1), [(50, 50.1), (-1e-9, 0)], 20, 20),
]


def _weave_counts(setup, ranges, semi, coh):
    with tempfile.TemporaryDirectory() as directory:
        path = weave.own_setup_file(Path(directory, "setup.fits"), setup, len(ranges) - 1)
        return weave.counts(path, ranges, semi, coh)


def weave_counts():
    """`plan` over Weave's own counts, from the setup file of lalpulsar_WeaveSetup."""
    for (setup, ranges, semi, coh), real in zip(
        SEARCHES, in_parallel(_weave_counts, SEARCHES), strict=True
    ):
        f2dot = ranges[2] if len(ranges) > 2 else None
        ours = plan(setup, *ranges[:2], semi, coh, f2dot=f2dot, trials=1)
        print(
            f"{setup} {ranges} {semi}, {coh}: Weave {real[0]:.2e}, {real[1]:.2e}; ours over those "
            f"{ours.semicoherent_templates / real[0]:.3f}, "
            f"{ours.coherent_templates / real[1]:.3f}; "
            f"volume {ours.semicoherent_volume_count / real[0]:.3f}"
        )


def _weave_mismatch(setup, *arguments):
    with tempfile.TemporaryDirectory() as directory:
        write_weave_setup(path := Path(directory, "setup.fits"), setup)
        return weave.injection_mismatch(path, setup, *arguments)


def weave_injections():
    """The mean mismatch of real all-sky Weave runs on signals without noise."""
    three, gaps, twelve = (
        regular_setup(n, 1, span, **H1_L1) for n, span in [(3, 3), (3, 8), (12, 12)]
    )
    f1dot, rng = (-1e-11, 0), np.random.default_rng(2)
    for setup, band, semi, coh, count in [
        (three, (50, 50.0002), 0.5, 0.3, 100),
        (three, (50, 50.0002), 0.5, None, 100),
        (twelve, (30, 30.0002), 1, 0.3, 40),
        (gaps, (30, 30.0002), 0.1, 0.5, 40),
        (three, (20, 20.5), 0.5, 0.3, 20),
    ]:
        signals, cosi, psi = random_signals(rng, count, band[0])
        signals[:, 2:] = rng.uniform(*np.transpose([band, f1dot]), (count, 2))
        rows = [
            (setup, *row, [band, f1dot], semi, coh) for row in zip(signals, cosi, psi, strict=True)
        ]
        nearest, loudest = (
            f"{real.mean():.3f} +- {real.std() / np.sqrt(count):.3f}"
            for real in in_parallel(_weave_mismatch, rows).T
        )
        planned = plan(setup, band, f1dot, semi, coh or semi)
        ours = (planned.interpolation if coh else planned.no_interpolation).mean
        print(
            f"{setup} {band} {semi}, {coh}: Weave's nearest {nearest}, loudest {loudest}; "
            f"plan {ours:.3f}, across the band {planned.mean_fstat_mismatch_across_band:.3f}",
            flush=True,
        )


def weave_refused_setups():
    """What Weave does with our files for setups that lalpulsar_WeaveSetup refuses."""
    signal = [2.1, 0.6, 40.0002, -5e-11, 5e-19]
    ranges = [(40, 40.0004), (-1e-10, 0), (0, 1e-18)]
    for setup, spindowns in [
        (regular_setup(3, 0.5, 3, **H1_L1), 1),
        (regular_setup(5, 1, 10, **H1_L1), 2),
    ]:
        with tempfile.TemporaryDirectory() as directory:
            path, search = Path(directory, "setup.fits"), (ranges[: spindowns + 1], 0.5, 0.5)
            try:
                weave.own_setup_file(path, setup, spindowns)
                print(f"{setup}, {spindowns} spindowns: WeaveSetup accepts it")
            except RuntimeError:
                print(f"{setup}, {spindowns} spindowns: WeaveSetup refuses it")
            write_weave_setup(path, setup, spindowns)
            try:
                print("  Weave counts", weave.counts(path, *search), flush=True)
                injected = signal[: spindowns + 3], 0.3, 0.2
                print(
                    "  mismatch, nearest and loudest",
                    weave.injection_mismatch(path, setup, *injected, *search),
                )
            except RuntimeError as error:
                print(" ", *[line for line in str(error).splitlines() if "XLAL" in line][:1])


STUDIES = [
    lalsuite_error,
    lower_tail,
    coherent_anomaly,
    weave_counts,
    weave_injections,
    weave_refused_setups,
]

if __name__ == "__main__":
    by_name = {study.__name__: study for study in STUDIES}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"unknown study {unknown.pop()!r}; there are {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        print(f"\n{name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()
