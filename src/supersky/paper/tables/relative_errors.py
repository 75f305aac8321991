"""Percentiles of the relative error at constant values of one parameter (Figures 3 to 7, 11)."""

from collections.abc import Sequence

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
_COLUMNS = [
    "restriction",
    "parameter",
    "value",
    "interpolation",
    "trials",
    *(name + end for end in ("", "_low", "_high") for name in PERCENTILES),
]


class ErrorPool:
    """The error histograms of one family, with a row for each setup and case."""

    def __init__(self, summaries: Sequence[SetupSummary], family: str) -> None:
        self.cases = pd.DataFrame(
            {**summary.description, "frequency": f, "coh_mismatch": coh, "semi_mismatch": semi}
            for summary in summaries
            for f, coh, semi in summary.families[family].cases
        )
        self.counts = np.concatenate([summary.families[family].errors for summary in summaries])

    def curves(self, parameters: Sequence[str], restrictions: Sequence[str]) -> pd.DataFrame:
        """Percentiles, with 95% intervals, of all trials that share a parameter's value."""
        rows = []
        for restriction in restrictions:
            cases = self.cases.query(RESTRICTIONS[restriction])
            for parameter in parameters:
                for value, group in cases.groupby(parameter):
                    for interpolation, counts in enumerate(self.counts[group.index].sum(axis=0)):
                        point = [restriction, parameter, value, bool(interpolation), counts.sum()]
                        rows.append([*point, *_percentiles(counts)])
        return pd.DataFrame(rows, columns=_COLUMNS)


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
            quartiles = np.array([0.25, 0.5, 0.75])
            low, median, high = np.transpose(
                [error_quantiles(c, quartiles) for c in pool.counts[selected, int(interpolation)]]
            )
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
