"""Our Table II against the paper's."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from supersky.formats.picture_style import BLUE, GREEN, ORANGE, PAGE, VERMILLION, say_no_data
from supersky.paper.claims import ENTRY_TOLERANCE

_TITLES = {
    "s0_no_interp": r"(a) $S^0_\mathrm{ni}$, no interpolation",
    "s0_interp": "(b) $S^0$, with interpolation",
    "s05_no_interp": r"(c) $S^{0.5}_\mathrm{ni}$, no interpolation",
    "s05_interp": "(d) $S^{0.5}$, with interpolation",
}
_MARKERS = {1: ("o", BLUE), 3: ("s", VERMILLION), 5: ("^", GREEN), 7: ("D", ORANGE)}


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(PAGE - 0.6, 6.8))
    grid = figure.subplots(2, 2)
    finite = table[["paper", "ours"]].astype(float).replace(np.inf, 0).to_numpy()
    infinity = max(7, int(finite.max(initial=0)) + 1)  # where entries without any event stand
    ticks, labels = range(infinity + 1), [*map(str, range(infinity)), "∞"]
    for axes, (column, title) in zip(grid.flat, _TITLES.items(), strict=True):
        axes.set(title=title, xlabel="Wette (2015)", ylabel="this run")
        if table.empty:
            say_no_data(axes, "setups of the paper")
            continue
        diagonal = np.array([0, infinity + 0.3])
        axes.fill_between(
            diagonal,
            diagonal - ENTRY_TOLERANCE,
            diagonal + ENTRY_TOLERANCE,
            color="0.9",
            linewidth=0,
        )
        axes.plot(diagonal, diagonal, color="0.6", linewidth=0.6)
        for days, entries in table[table.column == column].groupby("segment_days"):
            paper, ours, low, high = (
                entries[k].clip(upper=infinity).to_numpy() for k in ("paper", "ours", "low", "high")
            )
            marker, colour = _MARKERS[int(days)]
            axes.errorbar(
                paper,
                ours,
                [ours - low, high - ours],
                fmt=marker,
                color=colour,
                markerfacecolor="none",
                markersize=4,
                elinewidth=0.5,
                label=f"{days:g}-day segments",
            )
        axes.set_xticks(ticks, labels)
        axes.set_yticks(ticks, labels)
        axes.set(xlim=diagonal, ylim=diagonal, aspect="equal")
    if not table.empty:
        figure.legend(
            *grid[0, 0].get_legend_handles_labels(),
            loc="outside upper center",
            ncols=4,
            handlelength=1,
        )
    return figure
