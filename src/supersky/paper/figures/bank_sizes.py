"""Figures 12 and 13: refinement and template counts against the span."""

import pandas as pd
from matplotlib.figure import Figure

from supersky.formats.picture_style import (
    BLUE,
    COLUMN,
    GREEN,
    SPAN_LABEL,
    VERMILLION,
    logarithmic_x,
    say_no_data,
)


def _curves(
    table: pd.DataFrame, curve: pd.DataFrame, labels: dict[str, str], quantity: str
) -> Figure:
    figure = Figure(figsize=(COLUMN, 3.4))
    axes = figure.subplots()
    axes.set(xlabel=SPAN_LABEL, ylabel=quantity, title="contiguous 1-day segments")
    points = table[table.plotted].sort_values("span_days")
    if points.empty:
        say_no_data(axes, "contiguous 1-day segments")
        return figure
    styles = [("o", "-", BLUE), ("s", "--", VERMILLION), ("^", "-.", GREEN)]
    for (column, label), (marker, line, colour) in zip(labels.items(), styles, strict=False):
        axes.semilogy(curve.span_days, curve.get(column, []), line, color=colour)
        axes.plot(points.span_days, points[column], marker, color=colour)
        axes.plot([], [], marker + line, color=colour, label=label)
    logarithmic_x(axes)
    axes.grid(color="0.92", linewidth=0.5)
    axes.legend(loc="best")
    return figure


def refinement(table: pd.DataFrame, curve: pd.DataFrame) -> Figure:
    labels = {
        "supersky_refinement": "supersky",
        "global_correlation_refinement": "global correlation (second-hand formulas)",
    }
    return _curves(table, curve, labels, r"refinement $\gamma$")


def template_counts(table: pd.DataFrame, curve: pd.DataFrame) -> Figure:
    labels = {
        "supersky": "supersky",
        "pletsch": "Pletsch (second-hand formulas)",
        "brady_creighton_reconstruction": "Brady and Creighton (reconstruction)",
    }
    return _curves(table, curve, labels, r"semicoherent templates $\hat{\mathcal{N}}$")
