"""What a search will cost in templates, and how much signal it will really lose."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from supersky.constants import MAX_MISMATCH, Array, Range
from supersky.errors import require_positive, require_whole, warn
from supersky.formats.weave_setup import warn_unless_storable
from supersky.metrics.reduced_supersky import compute_metrics
from supersky.mismatch.segments import Segments
from supersky.observing.setups import Setup
from supersky.search import objections
from supersky.search.coherent_count import coherent_count
from supersky.search.losses import nearest_trials
from supersky.search.loudest import SETTLED, LoudestTrials, loudest_trials
from supersky.search.space import DEFAULT_BRAKING_INDEX, SPIN_NAMES, checked_sky, checked_space
from supersky.search.weave_run import WeaveRun

MAX_TRIALS = 10**7
MAX_TRIALS_TIMES_SEGMENTS = 10**10
PERCENTILES = (5, 25, 50, 75, 95, 99)
SWEPT_SEMI_MISMATCHES = (0.1, 0.3, 1.0, 3.0, 10.0, 20.0)
SWEPT_COH_MISMATCHES = (0.1, 0.3, 1.0)
_TRIALS_FOR_A_MEAN = 2000
_SWEPT_SIGNALS = 256  # the same at each point, so that the curves are smooth


@dataclass(frozen=True)
class Mismatch:
    """The distribution of the true, F-statistic mismatch at the nearest template."""

    mean: float
    standard_error: float  # of the mean
    percentiles: dict[int, float]
    metric_median: float  # what the metric predicts; its mean is swamped by rare, huge values
    underestimated: float  # the chance that the true mismatch is above the metric's


@dataclass(frozen=True)
class Loss:
    """The distribution of the share of rho^2 that is lost at the loudest template."""

    mean: float
    standard_error: float  # of the mean
    percentiles: dict[int, float]
    signals: int
    converged: bool  # whether a wider search around the signal left the mean as it was


@dataclass(frozen=True)
class Plan:
    """One Weave search. Mismatches at the nearest template are at the top of the band."""

    semicoherent_templates: float
    coherent_templates: float  # summed over segments
    semicoherent_volume_count: float  # without boundaries or a common frequency spacing
    coherent_volume_count: float
    interpolation: Mismatch
    no_interpolation: Mismatch  # of a search with Weave's --interpolation=no
    no_interpolation_templates: float  # which that search computes in every segment
    mean_fstat_mismatch_across_band: float  # if the whole band is one run, with one metric
    trials: pd.DataFrame = field(repr=False)  # mu_fstat, mu_metric, mu_fstat_ni, mu_metric_ni
    sweep: pd.DataFrame | None = field(repr=False)
    sky: str
    ranges: dict[str, Range]  # of freq, f1dot, ...
    loudest: Loss  # of signals anywhere in the space
    loudest_no_interpolation: Loss
    losses: dict[str, Array] = field(repr=False)  # of each signal, for those two

    @property
    def mean_fstat_mismatch(self) -> float:
        return self.interpolation.mean


def plan(
    setup: Setup,
    freq: Range,
    f1dot: Range | None = None,
    semi_mismatch: float = 0.3,
    coh_mismatch: float = 0.3,
    *,
    f2dot: Range | None = None,
    f3dot: Range | None = None,
    spindowns: int | None = None,
    min_age: Any = None,
    braking_index: float = DEFAULT_BRAKING_INDEX,
    alpha: Range | float | None = None,
    delta: Range | float | None = None,
    sky_patch_count: int | None = None,
    sky_patch_index: int | None = None,
    interpolation: bool = True,
    trials: int = 10_000,
    seed: int = 0,
    sweep: bool = False,
    progress: bool = False,
) -> Plan:
    """Count the templates of a search and simulate its loss, with banks as Weave builds them.

    Args:
        freq, f1dot, f2dot, f3dot: (low, high) in Hz / s^k. A range that is left out is zero.
        semi_mismatch, coh_mismatch: the maximum metric mismatches of the banks.
        spindowns: how many the banks have; by default what the ranges, the age or a Weave
            setup need.
        min_age: tau, in seconds or as "300yr". It gives the ranges that are left out:
            -f / tau <= f1dot <= 0, and f2dot and f3dot for braking indices up to `braking_index`.
        alpha, delta: one sky position, or the ranges of a rectangle (rad).
        sky_patch_count, sky_patch_index: or one of Weave's patches; by default the whole sky.
        interpolation: False for Weave's --interpolation=no.
        trials: signals at the nearest template. The loudest gets as many of them as it needs.
        sweep: also tabulate templates and mean loss over a grid of maximum mismatches.
        progress: show a bar, if standard error is a terminal.
    """
    semi = require_positive("the semicoherent mismatch", semi_mismatch, MAX_MISMATCH)
    coh = require_positive("the coherent mismatch", coh_mismatch, MAX_MISMATCH)
    most_trials = min(MAX_TRIALS, MAX_TRIALS_TIMES_SEGMENTS // setup.n_segments)
    trials, seed = require_whole("trials", trials, 1, most_trials), require_whole("seed", seed, 0)
    sky = checked_sky(alpha, delta, sky_patch_count, sky_patch_index)
    given = [f1dot, f2dot, f3dot]
    space = checked_space(setup, freq, given, spindowns, sky, min_age, braking_index)
    segments = Segments(setup, space.band)
    metrics = compute_metrics(setup, space.band[1], space.spindowns)
    plain = WeaveRun(setup, metrics, space, None, semi)
    run = WeaveRun(setup, metrics, space, coh, semi) if interpolation else plain
    _warn_of(run)

    few = min(trials, _TRIALS_FOR_A_MEAN)
    grid = _swept_maxima(coh, semi, interpolation) if sweep else []
    with progress_bar(5 + len(grid), progress) as bar:

        def done(result: Any) -> Any:
            bar.update()
            return result

        columns: dict[str, Array] = {}
        loudest = {}
        for suffix, each in (("", run), ("_ni", plain)):
            losses = done(nearest_trials(each, segments, seed, trials, at_top=True))
            columns |= {f"mu_fstat{suffix}": losses[0], f"mu_metric{suffix}": losses[1]}
            loudest[suffix] = done(loudest_trials(each, segments, seed, trials))
        across_band = done(nearest_trials(run, segments, seed, few, at_top=False))[0].mean()
        swept = [
            done(_swept(WeaveRun(setup, metrics, space, c, s), segments, seed, few))
            for c, s in grid
        ]
    table = pd.DataFrame(columns)
    if not loudest[""].last_gain < SETTLED:
        warn(
            f"the loss at the loudest template still fell by {loudest[''].last_gain:.3f} when the "
            "search around the signal was last widened, so the true loss is lower"
        )
    return Plan(
        run.semicoherent.templates,
        coherent_count(run),
        *run.volume_counts,
        interpolation=_at_nearest(table.mu_fstat, table.mu_metric),
        no_interpolation=_at_nearest(table.mu_fstat_ni, table.mu_metric_ni),
        no_interpolation_templates=plain.semicoherent.templates,
        mean_fstat_mismatch_across_band=float(across_band),
        trials=table,
        sweep=pd.DataFrame(swept) if sweep else None,
        sky=str(sky),
        ranges=dict(zip(SPIN_NAMES, space.ranges, strict=False)),
        loudest=_at_loudest(loudest[""]),
        loudest_no_interpolation=_at_loudest(loudest["_ni"]),
        losses={"loudest": loudest[""].losses, "loudest_no_interpolation": loudest["_ni"].losses},
    )


def progress_bar(total: int, shown: bool) -> tqdm:
    shape = {"ncols": 79, "nrows": 24}  # fixed, because some terminals report a size of zero
    return tqdm(total=total, leave=False, disable=None if shown else True, **shape)


def _warn_of(run: WeaveRun) -> None:
    for cause in objections.refusals(run):
        warn(f"Weave would refuse this search: {cause}")
    for doubt in objections.doubts(run):
        warn(doubt)
    warn_unless_storable(run.metrics)


def _swept_maxima(coh: float, semi: float, interpolation: bool) -> list[tuple[float | None, float]]:
    semis = sorted({*SWEPT_SEMI_MISMATCHES, semi})
    if not interpolation:
        return [(None, s) for s in semis]
    cohs = sorted({*SWEPT_COH_MISMATCHES, coh})
    # A coherent maximum above the semicoherent one distorts the banks.
    return [(c, s) for c in cohs for s in semis if s >= c or (c, s) == (coh, semi)]


def _swept(run: WeaveRun, segments: Segments, seed: int, trials: int) -> dict[str, float]:
    return {
        "coh_mismatch": run.asked_coh_mismatch or 0.0,
        "semi_mismatch": run.semi_mismatch,
        "semicoherent_templates": run.semicoherent.templates,
        "coherent_templates": coherent_count(run),
        "mean_fstat_mismatch": float(nearest_trials(run, segments, seed, trials, True)[0].mean()),
        "loudest": float(
            loudest_trials(run, segments, seed, min(trials, _SWEPT_SIGNALS)).losses.mean()
        ),
    }


def _distribution(losses: Array) -> tuple[float, float, dict[int, float]]:
    percentiles = {p: float(np.percentile(losses, p)) for p in PERCENTILES}
    return float(np.mean(losses)), float(np.std(losses) / np.sqrt(len(losses))), percentiles


def _at_nearest(true: pd.Series, predicted: pd.Series) -> Mismatch:
    chance = float((true > predicted).mean())
    return Mismatch(*_distribution(true.to_numpy()), float(predicted.median()), chance)


def _at_loudest(trials: LoudestTrials) -> Loss:
    return Loss(*_distribution(trials.losses), len(trials.losses), trials.last_gain < SETTLED)
