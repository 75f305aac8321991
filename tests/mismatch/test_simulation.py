import numba
import numpy as np
import pytest
from helpers.samples import irregular_setup, regular_setup
from references import twins
from scipy import stats

from supersky import InputError, compute_metrics, simulate
from supersky.metrics.global_correlation import global_correlation_metrics
from supersky.mismatch.segments import Segments
from supersky.mismatch.simulation import Simulation

RANGES = [(100, 100), (-1e-9, 0)]


def signals_of(table):
    spin = [name for name in ("f", "f1dot", "f2dot", "f3dot") if name in table]
    rows = np.column_stack([table[name] for name in ["alpha", "delta", *spin]])
    return rows, np.asarray(table["cosi"]), np.asarray(table["psi"])


@pytest.mark.parametrize(
    ("setup", "spindowns", "coh", "semi"),
    [
        (regular_setup(3, 1), 1, 0.5, 0.5),
        (regular_setup(3, 5, 240), 1, 0.1, 0.5),
        (regular_setup(2, 2, detectors=["H1", "V1"], weights=[2, 1]), 0, 20, 20),
        (irregular_setup(), 2, 0.3, 0.1),
        (regular_setup(3, 1, 20), 3, 0.3, 0.3),
    ],
    ids=repr,
)
def test_trials_agree_with_the_steps_done_one_by_one(setup, spindowns, coh, semi):
    table = simulate(setup, 100, coh, semi, trials=50, seed=1, spindowns=spindowns)
    metrics = compute_metrics(setup, 100, spindowns)
    for name, expected in twins.trials(setup, metrics, coh, semi, *signals_of(table)).items():
        assert table[name].to_numpy() == pytest.approx(expected, abs=1e-4, rel=1e-5), name


@pytest.mark.slow
def test_global_correlation_trials_do_not_alias_at_long_spans():
    setup = regular_setup(3, 1, 360)
    metrics = global_correlation_metrics(setup, 1000)
    simulation = Simulation(
        Segments(setup, (100, 100)), metrics, 0.5, 0.5, [(1000, 1000), (-1e-9, 0)]
    )
    table = simulation.run(2, 0, 32)
    expected = twins.trials(setup, metrics, 0.5, 0.5, *signals_of(table), nodes_a_day=6000)
    assert np.median(expected["mu_fstat_ni"]) > 0.6  # the outer segments lose the signal
    for name in expected:
        assert table[name] == pytest.approx(expected[name], abs=1e-4, rel=1e-5), name


def test_the_coherent_columns_are_those_of_one_bank():
    setup = regular_setup(1, 3)
    table = simulate(setup, coh_mismatch=0.2, semi_mismatch=0.2, trials=500)
    # With one segment and equal maxima, that bank is the semicoherent bank.
    assert table.mu_metric_coh.to_numpy() == pytest.approx(table.mu_metric_ni, abs=1e-6)
    assert table.mu_fstat_coh.to_numpy() == pytest.approx(table.mu_fstat_ni, abs=1e-5)
    table = simulate(irregular_setup(), coh_mismatch=0.2, semi_mismatch=0.5, trials=20_000)
    assert 0 < table.mu_metric_coh.min() < table.mu_metric_coh.max() <= 0.2
    assert 0.45 < table.mu_metric_ni.max() <= 0.5


def test_signals_are_uniform():
    table = simulate(regular_setup(1, 1), trials=20_000, f1dot=(-3e-9, 1e-9))
    for values, low, high in [
        (table.alpha, 0, 2 * np.pi),
        (np.sin(table.delta), -1, 1),
        (table.cosi, -1, 1),
        (table.psi, -np.pi / 4, np.pi / 4),
        (table.f1dot, -3e-9, 1e-9),
    ]:
        assert stats.kstest(values, stats.uniform(low, high - low).cdf).pvalue > 1e-3


def test_a_seed_fixes_the_result_whatever_the_threads_and_cuts():
    setup = irregular_setup()
    whole = simulate(setup, trials=9001, seed=5)
    numba.set_num_threads(1)
    try:
        assert simulate(setup, trials=9001, seed=5).equals(whole)
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    assert not np.any(simulate(setup, trials=9001, seed=6).alpha == whole.alpha)
    simulation = Simulation(Segments(setup, (100, 100)), compute_metrics(setup), 0.3, 0.3, RANGES)
    for name, values in simulation.run(5, 1003, 4567).items():
        assert np.array_equal(values, whole[name][1003:4567])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"trials": 0}, "trials must be at least 1"),
        ({"trials": 10.5}, "whole"),
        ({"trials": 1e12}, "limit"),
        ({"seed": -1}, "seed"),
        ({"coh_mismatch": 0}, "coh_mismatch"),
        ({"frequency": np.nan}, "frequency"),
        ({"spindowns": 4}, "spindowns"),
        ({"f1dot": (0, -1e-9)}, "reversed"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        simulate(regular_setup(1, 1), **arguments)
