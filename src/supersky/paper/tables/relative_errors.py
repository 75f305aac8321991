"""Percentiles of the relative error at constant values of one parameter (Figures 3 to 7, 11)."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from supersky.constants import Array
from supersky.paper.tables.histograms import SetupSummary, error_quantiles

PERCENTILES = {"p2_5": 0.025, "p25": 0.25, "median": 0.5, "p75": 0.75, "p97_5": 0.975}
SETUP_PARAMETERS = ["span_days", "segment_days", "n_segments"]
BANK_PARAMETERS = ["semi_mismatch", "coh_mismatch", "duty_cycle"]
RESTRICTIONS = {
    "all": "n_segments > 0",
    "over_1_day": "segment_days > 1",
    "contiguous_1_day": "segment_days == 1 and duty_cycle == 1",
    "contiguous_3_days": "segment_days == 3 and duty_cycle == 1",
}
_QUARTILES = np.array([0.25, 0.5, 0.75])
_COLUMNS = [
    "restriction",
    "parameter",
    "value",
    "interpolation",
    "trials",
    *(name + end for end in ("", "_low", "_high") for name in PERCENTILES),
]


class ErrorPool:
    """The error histograms of one family. `cases` has a row for each setup and case.

    They are not kept: `errors_of` gives those of the setup with this number again.
    """

    def __init__(
        self, summaries: Iterable[SetupSummary], family: str, errors_of: Callable[[int], Array]
    ) -> None:
        rows, quartiles = [], []
        for number, summary in enumerate(summaries):
            histograms = summary.families[family]
            for case, (_, coh, semi) in enumerate(histograms.cases):
                own = {"number": number, "case": case, "coh_mismatch": coh, "semi_mismatch": semi}
                rows.append(summary.description | own)
                quartiles.append([error_quantiles(c, _QUARTILES) for c in histograms.errors[case]])
        self.cases = pd.DataFrame(rows)
        self.quartiles: Array = np.array(quartiles)  # (cases, interpolation, 3)
        self._errors_of = errors_of
        self._curve = cache(self._pooled_curve)

    def curves(self, parameters: Sequence[str], restrictions: Sequence[str]) -> pd.DataFrame:
        """Percentiles, with 95% intervals, of all trials that share a parameter's value."""
        rows = [row for key in product(restrictions, parameters) for row in self._curve(*key)]
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _pooled_curve(self, restriction: str, parameter: str) -> list[list[Any]]:
        return sorted(
            [
                restriction,
                parameter,
                value,
                bool(interpolation),
                counts.sum(),
                *_percentiles(counts),
            ]
            for value, total in self._totals(self.cases.query(RESTRICTIONS[restriction]), parameter)
            for interpolation, counts in enumerate(total)
        )

    def _totals(self, cases: pd.DataFrame, parameter: str) -> Iterator[tuple[float, Array]]:
        """Each value's histograms. Setups come in order of value, so few sums are open at once."""
        missing = Counter(cases[parameter])
        totals: dict[float, Array] = {}
        for number, rows in cases.sort_values(parameter).groupby("number", sort=False):
            errors = self._errors_of(number)
            for value, case in zip(rows[parameter], rows.case, strict=True):
                totals[value] = totals.get(value, 0) + errors[case]
                missing[value] -= 1
                if not missing[value]:
                    yield value, totals.pop(value)


def _percentiles(counts: Array) -> Array:
    p = np.array(list(PERCENTILES.values()))
    # The rank of a quantile is binomial.
    margin = 1.96 * np.sqrt(p * (1 - p) / counts.sum())
    return error_quantiles(counts, np.concatenate([p, p - margin, p + margin]))


def with_orientation(curves: pd.DataFrame, properties: pd.DataFrame) -> pd.DataFrame:
    """The curve against the span without interpolation, with the mean orientation at each span."""
    curve = curves[(curves.parameter == "span_days") & ~curves.interpolation.astype(bool)]
    setups = properties.query(RESTRICTIONS["over_1_day"])
    orientation = setups.groupby("span_days").orientation.mean()
    return curve.assign(orientation=orientation.reindex(curve.value).to_numpy())


def range_readings(pool: ErrorPool) -> pd.DataFrame:
    """What the paper's "average 25th to 75th percentile range" comes to under several readings."""
    rows = []
    for restriction in ("all", "over_1_day"):
        plotted = pool.curves(SETUP_PARAMETERS + BANK_PARAMETERS, [restriction])
        selected = pool.cases.query(RESTRICTIONS[restriction]).index
        for interpolation, points in plotted.groupby("interpolation"):
            low, median, high = pool.quartiles[selected, int(interpolation)].T
            width, skew = points.p75 - points.p25, points.p75 + points.p25 - 2 * points["median"]
            readings = {
                "mean width of the error bars": width.mean(),
                "half of that": width.mean() / 2,
                "mean width within one setup and case": np.mean(high - low),
                "range of the medians of single setups and cases": _quartile_range(median),
                "range of the plotted medians": _quartile_range(points["median"]),
                "range of the widths of the error bars": _quartile_range(width),
                "mean difference of upper and lower bar": skew.abs().mean(),
            }
            rows += [[name, restriction, interpolation, value] for name, value in readings.items()]
    return pd.DataFrame(rows, columns=["reading", "restriction", "interpolation", "value"])


def _quartile_range(values: Array) -> float:
    return float(np.ptp(np.percentile(values, [25, 75])))
