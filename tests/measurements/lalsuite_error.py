"""Whether LALSuite's numerical error explains the gap in Table II, and which step makes it."""

import lalpulsar
import numpy as np
from helpers.samples import random_signals, regular_setup
from references import oracle

from measurements.parallel import in_parallel
from supersky import compute_metrics, fstat_mismatch
from supersky.mismatch.banks import nearest_templates
from supersky.paper.tables.histograms import relative_error

PAIRS = [(0.1, 0.1), (0.3, 0.3), (0.5, 0.5), (0.1, 0.5), (0.5, 0.1)]
SETUPS = [regular_setup(120, 3), regular_setup(48, 5), regular_setup(19, 7)]
# Trials are sampled from classes of our own relative error, most of them from just below 0.
EDGES = [-np.inf, -0.1, -0.04, -0.015, 0, np.inf]
SAMPLES = {100: [2, 2, 4, 8, 4], 1000: [10, 30, 30, 25, 5]}


def _trials(setup, frequency, count):
    """Rows of (signal, template, cosi, psi), the metric mismatch, and ours in each segment."""
    metric = compute_metrics(setup, frequency).semicoherent
    signals, cosi, psi = random_signals(np.random.default_rng(1), count, frequency)
    parts = zip(PAIRS, np.split(signals, len(PAIRS)), strict=True)
    found = [nearest_templates(metric, semi, part) for (_, semi), part in parts]
    templates, predicted = map(np.concatenate, zip(*found, strict=True))
    columns = signals, templates, cosi, psi
    return list(zip(*columns, strict=True)), predicted, fstat_mismatch(setup, *columns)


def _injected(setup, segment, signal, template, cosi, psi, options):
    return oracle.injected_mismatch(setup, segment, signal, [template], cosi, psi, **options)[0]


def _injected_mean(setup, *trial):
    return np.mean([_injected(setup, k, *trial, {}) for k in range(setup.n_segments)])


def _chances(setup, frequency):
    """Of an under-estimate: ours, LALSuite's and its variance; and the rms shift of the error."""
    trials, predicted, ours = _trials(setup, frequency, 50_000)
    errors, rng = relative_error(ours.mean(axis=1), predicted), np.random.default_rng(2)
    classes = [np.flatnonzero(np.digitize(errors, EDGES) == k) for k in range(1, len(EDGES))]
    picks = [rng.permutation(all_)[:n] for all_, n in zip(classes, SAMPLES[frequency], strict=True)]
    picked = np.concatenate(picks)
    theirs = np.full(len(errors), np.nan)
    injected = in_parallel(_injected_mean, [(setup, *trials[k]) for k in picked])
    theirs[picked] = relative_error(injected, predicted[picked])
    chance = variance = square = 0
    for members, some in zip(classes, picks, strict=True):
        if len(some):
            share, above = len(members) / len(errors), np.mean(theirs[some] > 0)
            chance += share * above
            variance += share**2 * above * (1 - above) / len(some)
            square += share * np.mean((theirs - errors)[some] ** 2)
    return np.mean(errors > 0), chance, variance, np.sqrt(square)


def lalsuite_error():
    """S0 without interpolation, from the same trials by us and by injection and ComputeFstat."""
    for setup in SETUPS:
        found = np.array([_chances(setup, frequency) for frequency in SAMPLES])
        ours, theirs, variance = found[:, :3].mean(axis=0)
        error = np.sqrt(variance / 2) / theirs / np.log(10)
        print(
            f"{setup}: ours {-np.log10(ours):.2f}, LALSuite {-np.log10(theirs):.2f} "
            f"+- {error:.2f}; rms shifts of {found[:, 3].round(4)} at {list(SAMPLES)} Hz",
            flush=True,
        )


def _straight(setup, segment, signal, template, cosi, psi):
    lost = [
        oracle.summed_mismatch(setup, segment, signal, point, cosi, psi, straight_sfts=True)
        for point in (template, signal)
    ]
    return 1 - (1 - lost[0]) / (1 - lost[1])


def lalsuite_steps(count=40):
    """The rms error of the mismatch in one segment at 1 kHz, as LALSuite's steps are changed."""
    variants = {
        "as it is": {},
        "64 Dirichlet terms": {"method": lalpulsar.FMETHOD_DEMOD_GENERIC, "dterms": 64},
        "resampling": {"method": lalpulsar.FMETHOD_RESAMP_BEST},
        "900 s SFTs": {"sft": 900},
        "300 s SFTs": {"sft": 300},
    }
    for setup in SETUPS:
        trials, _, ours = _trials(setup, 1000, count)
        segments = np.random.default_rng(2).integers(setup.n_segments, size=count)
        rows = [(setup, k, *trial) for k, trial in zip(segments, trials, strict=True)]
        exact = ours[np.arange(count), segments]
        every = [(*row, options) for options in variants.values() for row in rows]
        errors = in_parallel(_injected, every).reshape(-1, count) - exact
        straight = np.array([_straight(*row) for row in rows]) - exact
        sizes = np.sqrt(np.mean(np.square([*errors, straight]), axis=1))
        names = [*variants, "a plain sum with a straight phase in each SFT"]
        print(
            setup,
            *(f"{name} {size:.4f}" for name, size in zip(names, sizes, strict=True)),
            sep="; ",
        )
        print(
            f"  whose correlation with LALSuite's is {np.corrcoef(straight, errors[0])[0, 1]:.3f}"
        )
