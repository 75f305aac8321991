import numpy as np
import pytest
from helpers.samples import regular_setup
from scipy import stats

from supersky.constants import DAY, EARTH_RADIUS, SPEED_OF_LIGHT, YEAR
from supersky.metrics.global_correlation import global_correlation_metrics
from supersky.metrics.reduced_supersky import compute_metrics
from supersky.mismatch.counts import brady_creighton_count
from supersky.observing.detectors import SITES
from supersky.paper.tables.bank_sizes import bank_properties, template_counts
from supersky.paper.tables.distributions import detector_zeniths
from supersky.paper.tables.underestimation import binomial_interval

PAPER_SPACE = {"max_frequency": 200, "min_age_years": 1000, "max_mismatch": 0.3}


def families(setup):
    return {
        "supersky": compute_metrics(setup),
        "global_correlation": global_correlation_metrics(setup, 100),
    }


@pytest.mark.parametrize(
    ("n_segments", "expected"),
    [(3, [22.76, 22.76, 9.17e12, 3.09e12]), (360, [5.16e7, 4131, 2.08e19, 5.60e14])],
)
def test_refinement_and_counts_agree_with_an_independent_implementation(n_segments, expected):
    setup = regular_setup(n_segments, 1)
    found = bank_properties(families(setup)) | template_counts(setup, families(setup), PAPER_SPACE)
    names = ["supersky_refinement", "global_correlation_refinement", "supersky", "pletsch"]
    assert [found[name] for name in names] == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(("days", "determinant"), [(1, 2.26866e-4), (3, 6.82091e-3)])
def test_global_correlation_determinant_in_pletschs_units(days, determinant):
    metric = global_correlation_metrics(regular_setup(1, days), 100).coherent[0]
    sky = 2 * np.pi * 100 * EARTH_RADIUS / SPEED_OF_LIGHT * np.cos(SITES["L1"].latitude)
    jacobian = np.pi**2 * (days * DAY) ** 3 / 4 * sky**2
    assert (metric.sqrt_det / jacobian) ** 2 == pytest.approx(determinant, rel=1e-4)


def test_brady_creighton_reconstruction():
    counts = [brady_creighton_count(n, DAY, 200, 1000 * YEAR, 0.3) for n in (3, 360)]
    assert counts == pytest.approx([3.7e12, 4.4e14], rel=0.02)


def test_the_detector_is_overhead_at_its_local_sidereal_time():
    zeniths = detector_zeniths(regular_setup(3, 1))
    # At 2014-12-30 12:00 UTC, Greenwich sidereal time is 18 h 35.4 min.
    expected = 15 * (18 + 35.4 / 60) + np.degrees(SITES["L1"].longitude)
    assert zeniths["first_alpha_deg"] == pytest.approx(expected, abs=0.3)
    assert zeniths["last_alpha_deg"] - zeniths["first_alpha_deg"] == pytest.approx(1.97, abs=0.01)


def test_binomial_intervals():
    low, high = binomial_interval(np.array([0, 7, 50]), np.array([50, 50, 50]))
    for count, interval in zip([0, 7, 50], zip(low, high, strict=True), strict=True):
        assert interval == pytest.approx(tuple(stats.binomtest(count, 50).proportion_ci()))
