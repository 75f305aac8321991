"""Against the real lalpulsar_Weave."""

import lalpulsar
import numpy as np
import pytest
from helpers.samples import irregular_setup, metric_difference, random_signals, regular_setup
from references import oracle, weave

from supersky import compute_metrics, plan, read_setup, write_weave_setup
from supersky.search.tiling import with_common_spacing

pytestmark = pytest.mark.slow

H1_L1 = {"detectors": ["H1", "L1"]}


@pytest.mark.parametrize("spindowns", [1, 2])
def test_our_setup_file_searches_like_weaves_own(tmp_path, spindowns):
    setup = regular_setup(3, 2, 10, **H1_L1)
    write_weave_setup(ours := tmp_path / "ours.fits", setup, spindowns)
    theirs = weave.own_setup_file(tmp_path / "theirs.fits", setup, spindowns)
    ranges = [(40, 40.01), (-1e-10, 0), (0, 1e-18)][: spindowns + 1]
    counts = [weave.counts(path, ranges, 1, 0.5)[0] for path in (ours, theirs)]
    assert counts[0] == pytest.approx(counts[1], rel=0.01)

    signal = [2.1, 0.6, 40.0002, -5e-11, 5e-19][: spindowns + 3]
    # On the signal itself. The loudest templates differ by chance: our sky axes have precession.
    found = [weave.on_signal(path, setup, signal, 0.3, 0.2) for path in (ours, theirs)]
    assert found[0] == pytest.approx(found[1], rel=1e-5)
    ranges[0], box = (40, 40.0004), ("--alpha=1.9,2.3", "--delta=0.4,0.8")
    loudest = weave.toplist(ours, setup, signal, 0.3, 0.2, ranges, 0.3, 0.3, *box)[0]
    assert 0.4 * found[1] < loudest["mean2F"] < 1.01 * found[1]  # within the two maxima
    assert read_setup(ours).segments.tolist() == setup.segments.tolist()


def test_weave_finds_a_signal_with_a_setup_that_its_own_tool_refuses(tmp_path):
    setup = regular_setup(3, 0.5, 3, **H1_L1)
    with pytest.raises(RuntimeError, match="WeaveSetup failed"):
        weave.own_setup_file(tmp_path / "theirs.fits", setup)
    write_weave_setup(ours := tmp_path / "ours.fits", setup)
    signal, ranges = [2.1, 0.6, 40.0002, -5e-11], [(40, 40.0004), (-1e-10, 0)]
    assert 0 < weave.injection_mismatch(ours, setup, signal, 0.3, 0.2, ranges, 0.3, 0.3)[1] < 0.4


@pytest.mark.parametrize(("coh", "semi"), [(0.3, 20), (1, 0.3)])
def test_common_frequency_spacing_is_lalsuites(coh, semi):
    ours = with_common_spacing(compute_metrics(irregular_setup()), coh, semi)
    theirs = oracle.supersky_metrics(irregular_setup())
    lalpulsar.EqualizeReducedSuperskyMetricsFreqSpacing(theirs, coh, semi)
    matrices = [theirs.semi_rssky_metric, *theirs.coh_rssky_metric[:5]]
    for metric, matrix in zip((ours.semicoherent, *ours.coherent), matrices, strict=True):
        assert metric_difference(metric.matrix, oracle.matrix(matrix)) < 2e-3


@pytest.mark.parametrize(
    ("setup", "ranges", "semi", "coh"),
    [
        (regular_setup(3, 1, **H1_L1), [(100, 100.1), (-1e-9, 0)], 0.5, 0.3),
        (regular_setup(5, 2, 20, **H1_L1), [(100, 100.1), (-1e-9, 0)], 20, 0.3),
        (regular_setup(3, 3, **H1_L1), [(40, 40.1), (-1e-10, 0), (0, 1e-18)], 1, 0.5),
        (regular_setup(3, 1), [(20, 20.1), (-1e-9, 0)], 20, 1),
        (regular_setup(1, 2), [(50, 50.1), (-1e-9, 0)], 0.5, None),
    ],
    ids=repr,
)
def test_planned_counts_are_weaves(tmp_path, setup, ranges, semi, coh):
    path = weave.own_setup_file(tmp_path / "setup.fits", setup, len(ranges) - 1)
    f2dot = ranges[2] if len(ranges) > 2 else None
    ours = plan(setup, *ranges[:2], semi, coh or 9, f2dot=f2dot, trials=1)
    real = weave.counts(path, ranges, semi, coh)
    assert (ours.semicoherent_templates, ours.coherent_templates) == pytest.approx(real, rel=0.1)


def test_the_planned_mean_mismatch_is_that_of_real_injections(tmp_path):
    setup, ranges = regular_setup(3, 1, **H1_L1), [(30, 30.0002), (-1e-10, 0)]
    write_weave_setup(path := tmp_path / "setup.fits", setup)
    rng = np.random.default_rng(0)
    signals, cosi, psi = random_signals(rng, 20, 30)
    signals[:, 2:] = rng.uniform(*np.transpose(ranges), (20, 2))
    real = [
        weave.injection_mismatch(path, setup, *row, ranges, 0.5, 0.3)
        for row in zip(signals, cosi, psi, strict=True)
    ]
    ours = plan(setup, *ranges, 0.5, 0.3).mean_fstat_mismatch
    nearest, loudest = np.transpose(real)
    assert nearest.mean() == pytest.approx(ours, abs=3 * nearest.std() / np.sqrt(len(real)))
    assert loudest.mean() < ours
