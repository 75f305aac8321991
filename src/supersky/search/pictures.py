"""The pictures of `supersky plan`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from supersky.formats.picture_style import BLUE, GREEN, ORANGE, PAGE, VERMILLION


def mismatch_distribution(trials: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(PAGE, 3))
    panels = {"_ni": "(a) no interpolation", "": "(b) with interpolation"}
    for axes, (suffix, title) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        true, predicted = trials[f"mu_fstat{suffix}"], trials[f"mu_metric{suffix}"]
        # The true mismatch ends at 1, and the metric's may run far beyond.
        top = min(1.0, 1.2 * max(true.max(), predicted.quantile(0.9)))
        edges = np.linspace(0, top, 61)
        for values, style, colour, label in [
            (true, "-", BLUE, f"true, mean {true.mean():.3g}"),
            (predicted, "--", VERMILLION, f"metric, median {predicted.median():.3g}"),
        ]:
            density = np.histogram(values, edges)[0] / (len(values) * edges[1])
            axes.stairs(density, edges, linestyle=style, color=colour, label=label)
        axes.set(title=title, xlabel="mismatch", ylabel="probability density", xlim=(0, top))
        axes.set_ylim(top=1.25 * axes.get_ylim()[1])
        axes.legend(loc="upper left")
    return figure


def trade_off(sweep: pd.DataFrame, coh_mismatch: float, semi_mismatch: float) -> Figure:
    """Templates against true mismatch: a curve for each coherent maximum mismatch."""
    figure = Figure(figsize=(PAGE, 3.6))
    chosen = sweep[(sweep.coh_mismatch == coh_mismatch) & (sweep.semi_mismatch == semi_mismatch)]
    styles = [("o-", BLUE), ("s--", VERMILLION), ("^-.", GREEN), ("D:", ORANGE)]
    panels = {
        "semicoherent_templates": "semicoherent templates",
        "coherent_templates": "coherent templates, all segments",
    }
    for axes, (column, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for (coh, curve), (line, colour) in zip(
            sweep.groupby("coh_mismatch"), styles, strict=False
        ):
            name = rf"$\tilde{{\mu}}_\mathrm{{max}} = {coh:g}$"
            axes.semilogy(curve.mean_fstat_mismatch, curve[column], line, color=colour, label=name)
            for _, point in curve.iterrows() if column == "semicoherent_templates" else ():
                place = point.mean_fstat_mismatch, point[column]
                axes.annotate(
                    f"{point.semi_mismatch:g}",
                    place,
                    (3, 3),
                    textcoords="offset points",
                    size=6.5,
                    color=colour,
                )
        axes.plot(
            chosen.mean_fstat_mismatch,
            chosen[column],
            "o",
            color="black",
            markersize=9,
            markerfacecolor="none",
            label="this plan",
        )
        axes.set(xlabel="mean true mismatch", ylabel=label)
        axes.margins(0.08)
        axes.grid(color="0.92", linewidth=0.5)
    figure.axes[0].set_title(r"numbers are $\hat{\mu}_\mathrm{max}$, the semicoherent maximum")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure
