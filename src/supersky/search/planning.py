"""What a search will cost in templates, and how much signal it will really lose."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from tqdm import tqdm

from supersky.constants import MAX_MISMATCH, MAX_SPINDOWNS, Range
from supersky.errors import InputError, require_positive, require_range, require_whole, warn
from supersky.formats.weave_setup import warn_unless_storable
from supersky.metrics.metric import MetricSet
from supersky.metrics.reduced_supersky import compute_metrics
from supersky.mismatch.counts import volume_count
from supersky.mismatch.segments import Segments
from supersky.mismatch.simulation import Simulation
from supersky.observing.setups import Setup
from supersky.observing.typed_values import SPIN_UNITS, in_unit
from supersky.search.coherent_count import coherent_count
from supersky.search.tiling import SKY_SHIFT, Tiling, with_common_spacing

MAX_TRIALS = 10**7
MAX_TRIALS_TIMES_SEGMENTS = 10**10
PERCENTILES = (5, 25, 50, 75, 95, 99)
SWEPT_SEMI_MISMATCHES = (0.1, 0.3, 1.0, 3.0, 10.0, 20.0)
SWEPT_COH_MISMATCHES = (0.1, 0.3, 1.0)
_TRIALS_FOR_A_MEAN = 2000
_TRIALS_A_STEP = 2048  # of the progress bar


@dataclass(frozen=True)
class Mismatch:
    """The distribution of the true, F-statistic mismatch at the nearest template."""

    mean: float
    standard_error: float  # of the mean
    percentiles: dict[int, float]
    metric_median: float  # what the metric predicts; its mean is swamped by rare, huge values
    underestimated: float  # the chance that the true mismatch is above the metric's


@dataclass(frozen=True)
class Plan:
    """One all-sky Weave search. Mismatches are those at the top of the band, unless named."""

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
    spindowns: int | None = None,
    trials: int = 10_000,
    seed: int = 0,
    sweep: bool = False,
    progress: bool = False,
) -> Plan:
    """Count the templates of a search and simulate its mismatch, with banks as Weave builds them.

    Args:
        freq, f1dot, f2dot: (low, high) in Hz, Hz/s and Hz/s^2. A range that is left out is zero.
        semi_mismatch, coh_mismatch: the maximum metric mismatches of the banks.
        spindowns: how many the banks have; by default as many as the ranges or a Weave setup.
        sweep: also tabulate templates and mean mismatch over a grid of maximum mismatches.
        progress: show a bar, if standard error is a terminal.
    """
    semi = require_positive("the semicoherent mismatch", semi_mismatch, MAX_MISMATCH)
    coh = require_positive("the coherent mismatch", coh_mismatch, MAX_MISMATCH)
    most_trials = min(MAX_TRIALS, MAX_TRIALS_TIMES_SEGMENTS // setup.n_segments)
    trials = require_whole("trials", trials, 1, most_trials)
    few = min(trials, _TRIALS_FOR_A_MEAN)
    grid = [
        (c, s)
        for c in sorted({*SWEPT_COH_MISMATCHES, coh} if sweep else ())
        for s in sorted({*SWEPT_SEMI_MISMATCHES, semi})
        if s >= c or (c, s) == (coh, semi)  # see `_Search.warn_of_distortion`
    ]
    ranges = _checked_ranges(freq, [f1dot, f2dot], spindowns, setup.weave.spindowns)
    if setup.weave.directed:
        warn("this Weave setup is for one sky position, but the plan is for the whole sky")
    total = len({coh, semi}) * trials + few * (1 + len(grid))
    shape = {"ncols": 79, "nrows": 24}  # fixed, because some terminals report a size of zero
    with tqdm(total=total, leave=False, disable=None if progress else True, **shape) as bar:
        search = _Search(setup, ranges, seed, bar)
        search.warn_of_distortion(coh, semi)
        table = search.simulate(coh, semi, trials)
        # Without interpolation, Weave does not narrow the frequency spacing to the coherent one.
        plain = table if coh == semi else search.simulate(semi, semi, trials)
        table = table[["mu_fstat", "mu_metric"]].join(plain[["mu_fstat_ni", "mu_metric_ni"]])
        across_band = search.simulate(coh, semi, few, across_band=True).mu_fstat.mean()
        swept = [
            [c, s, *search.counts(c, s), search.simulate(c, s, few).mu_fstat.mean()]
            for c, s in grid
        ]
    columns = ["coh_mismatch", "semi_mismatch", "semicoherent_templates", "coherent_templates"]
    return Plan(
        *search.counts(coh, semi),
        *search.volume_counts(coh, semi),
        interpolation=_distribution(table.mu_fstat, table.mu_metric),
        no_interpolation=_distribution(table.mu_fstat_ni, table.mu_metric_ni),
        no_interpolation_templates=search.semicoherent_count(semi, semi),
        mean_fstat_mismatch_across_band=float(across_band),
        trials=table,
        sweep=pd.DataFrame(swept, columns=[*columns, "mean_fstat_mismatch"]) if sweep else None,
    )


class _Search:
    """A setup and a parameter space, to be tiled with any pair of maximum mismatches."""

    def __init__(self, setup: Setup, ranges: Sequence[Range], seed: int, bar: tqdm) -> None:
        self._ranges, self._seed, self._bar = ranges, seed, bar
        self._metrics = compute_metrics(setup, ranges[0][1], len(ranges) - 1)
        warn_unless_storable(self._metrics)
        self._segments = Segments(setup, ranges[0])
        # Weave searches a single segment with the semicoherent bank alone.
        self._single = setup.n_segments == 1

    def _banks(self, coh: float, semi: float) -> MetricSet:
        return self._metrics if self._single else with_common_spacing(self._metrics, coh, semi)

    def warn_of_distortion(self, coh: float, semi: float) -> None:
        """Far from the reference time, a coherent metric ties frequency closely to spindown.

        Scaling its frequency row breaks that tie, and the look-up then picks the wrong frequency.
        """
        pairs = zip(self._metrics.coherent, self._banks(coh, semi).coherent, strict=True)
        # The frequency error from one unit of spindown offset, in units of the metric
        errors = [
            (1 - true.root[0, 0] / used.root[0, 0]) * true.root[0, 1] / true.root[1, 1]
            for true, used in pairs
            if true.dimension > 3
        ]
        if errors and np.mean(np.square(errors)) > 0.25:
            warn(
                "Weave's common frequency spacing distorts the coherent banks of this search, "
                "which raises the mismatch with interpolation; to avoid it, use segments of one "
                "length and a coherent mismatch no larger than the semicoherent one",
            )

    def semicoherent_count(self, coh: float, semi: float) -> float:
        return Tiling(self._banks(coh, semi).semicoherent, semi, self._ranges).templates

    def counts(self, coh: float, semi: float) -> tuple[float, float]:
        count = self.semicoherent_count(coh, semi)
        if self._single:
            return count, count
        return count, coherent_count(self._banks(coh, semi), coh, semi, self._ranges)

    def volume_counts(self, coh: float, semi: float) -> tuple[float, float]:
        count = volume_count(self._metrics.semicoherent, semi, self._ranges)
        coherent = sum(volume_count(m, coh, self._ranges) for m in self._metrics.coherent)
        return count, count if self._single else coherent

    def simulate(
        self, coh: float, semi: float, trials: int, across_band: bool = False
    ) -> pd.DataFrame:
        top = self._ranges[0][1]
        ranges = self._ranges if across_band else [(top, top), *self._ranges[1:]]
        simulation = Simulation(
            self._segments, self._banks(coh, semi), coh, semi, ranges, SKY_SHIFT
        )
        parts = []
        step = max(_TRIALS_A_STEP, trials // 100)
        for start in range(0, trials, step):
            batch = simulation.run(self._seed, start, min(start + step, trials))
            suffixes = {"_ni": "_ni", "": "_ni" if self._single else ""}
            columns = {
                f"mu_{measure}{ours}": batch[f"mu_{measure}{theirs}"].astype(np.float32)
                for measure in ("fstat", "metric")
                for ours, theirs in suffixes.items()
            }
            parts.append(pd.DataFrame(columns))
            self._bar.update(len(parts[-1]))
        return pd.concat(parts, ignore_index=True)


def _checked_ranges(
    freq: Range, spindown_ranges: Sequence[Range | None], spindowns: int | None, usual: int
) -> list[Range]:
    band = require_range("freq", in_unit("freq", freq, "Hz"))
    require_positive("the lower end of freq", band[0])
    given = {
        order: require_range(f"f{order}dot", in_unit(f"f{order}dot", bounds, SPIN_UNITS[order]))
        for order, bounds in enumerate(spindown_ranges, start=1)
        if bounds is not None
    }
    if spindowns is None:
        spindowns = max([*given, usual])
    spindowns = require_whole("spindowns", spindowns, 0, MAX_SPINDOWNS)
    if max(given, default=0) > spindowns:
        raise InputError(f"f{max(given)}dot has a range, but spindowns is {spindowns}")
    for order, (low, high) in given.items():
        # Far beyond any neutron star, and usually a dropped minus sign in the exponent
        if max(-low, high) > (limit := 1e-4**order):
            raise InputError(f"f{order}dot {low:g}:{high:g} is beyond the limit of +-{limit:g}")
    return [band, *(given.get(order, (0.0, 0.0)) for order in range(1, spindowns + 1))]


def _distribution(true: pd.Series, predicted: pd.Series) -> Mismatch:
    return Mismatch(
        mean=float(true.mean()),
        standard_error=float(true.std(ddof=0) / np.sqrt(len(true))),
        percentiles={p: float(np.percentile(true, p)) for p in PERCENTILES},
        metric_median=float(predicted.median()),
        underestimated=float((true > predicted).mean()),
    )
