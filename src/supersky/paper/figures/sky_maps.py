"""Figures 8 and 9: where on the sky the metric under-estimates the mismatch."""

import math
from collections.abc import Callable

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from supersky.constants import OBLIQUITY
from supersky.formats.picture_style import COLUMN, say_no_data

_COLUMNS = 4
# Maps share one axes, in inches: 72 axes of their own would take ten times as long to draw.
_WIDTH, _HEIGHT = 1.15, 0.66
_STEP_X, _STEP_Y = 1.24, 0.88
_LEFT, _GAP, _TOP, _BOTTOM = 0.62, 0.25, 0.55, 1.05
_TALLEST = 30


def contiguous(table: pd.DataFrame) -> Figure:
    def title(setup: pd.Series) -> str:
        return f"({setup.n_segments}, {setup.segment_days:g}, {setup.duty_cycle:.2f})"

    return _draw(table, title, r"($N$, $\tilde{T}$ / days, $\eta$)", "contiguous setups")


def spread(table: pd.DataFrame) -> Figure:
    def title(setup: pd.Series) -> str:
        if setup.half == "own":
            return setup.setup[:20]
        return f"({setup.span_days:g}, {setup.segment_days:g}, {setup.duty_cycle:.2f})"

    return _draw(table, title, r"($\hat{T}$ / days, $\tilde{T}$ / days, $\eta$)", "spread setups")


def _draw(table: pd.DataFrame, title: Callable[[pd.Series], str], key: str, kind: str) -> Figure:
    if table.empty:
        figure = Figure(figsize=(COLUMN, 1.5))
        say_no_data(figure.subplots(), kind)
        return figure
    count = table.setup.nunique()
    rows = math.ceil(count / _COLUMNS)
    half = _COLUMNS * _STEP_X + _GAP
    width, height = _LEFT + 2 * half - _GAP + 0.1, _TOP + rows * _STEP_Y + _BOTTOM - 0.2
    figure = Figure(figsize=np.array([width, height]) * min(1, _TALLEST / height))
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height), autoscale_on=False)
    axes.set_axis_off()

    probability = table.filter(regex="^alpha_").div(table.trials, axis=0)
    least = 1 / table.trials.max()
    colours = ScalarMappable(
        LogNorm(least / 2, max(probability.to_numpy().max(), 10 * least)),
        mpl.colormaps["YlOrBr"].with_extremes(bad="white"),
    )
    for side, heading in enumerate(["(a) no interpolation", "(b) with interpolation"]):
        axes.text(_LEFT + side * half, height - 0.22, f"{heading}; titles are {key}")
        maps = table[table.interpolation == bool(side)].groupby("setup", sort=False)
        for number, (_, bands) in enumerate(maps):
            row, column = divmod(number, _COLUMNS)
            x, y = _LEFT + side * half + column * _STEP_X, height - _TOP - _HEIGHT - row * _STEP_Y
            image = colours.to_rgba(probability.loc[bands.index].to_numpy())
            extent = (x, x + _WIDTH, y, y + _HEIGHT)
            axes.imshow(image, origin="lower", extent=extent, interpolation="none", aspect="auto")
            axes.text(x + _WIDTH / 2, y + _HEIGHT + 0.04, title(bands.iloc[0]), size=7, ha="center")
            _overlay(axes, x, y, bands.iloc[0])
            _ticks(axes, x, y, left=column == side == 0, bottom=number + _COLUMNS >= count)

    axes.text(width / 2, _BOTTOM - 0.3, r"right ascension $\alpha$ / h", ha="center", va="top")
    middle = (height - _TOP + _BOTTOM) / 2
    axes.text(0.08, middle, r"declination $\delta$ / deg", rotation=90, va="center")
    bar = figure.add_axes((0.3, 0.42 / height, 0.4, 0.09 / height))
    label = r"probability of a trial in the bin with $\varepsilon > 0$ (bins of equal area)"
    figure.colorbar(colours, bar, orientation="horizontal", label=label)
    return figure


def _overlay(axes: Axes, x: float, y: float, setup: pd.Series) -> None:
    def place(alpha: np.ndarray, delta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return x + _WIDTH * alpha / (2 * np.pi), y + _HEIGHT * (1 + np.sin(delta)) / 2

    axes.add_patch(Rectangle((x, y), _WIDTH, _HEIGHT, fill=False, linewidth=0.5))
    alpha = np.linspace(0, 2 * np.pi, 60)
    ecliptic = np.arctan(np.tan(OBLIQUITY) * np.sin(alpha))
    axes.plot(*place(alpha, ecliptic), color="black", linewidth=0.5)
    for segment, marker, size in (("first", "o", 2.5), ("last", "x", 4.5)):
        if f"{segment}_alpha_deg" in setup:
            angles = np.radians([setup[f"{segment}_{name}_deg"] for name in ("alpha", "delta")])
            axes.plot(*place(*angles), marker, color="black", markersize=size, markeredgewidth=0.8)


def _ticks(axes: Axes, x: float, y: float, left: bool, bottom: bool) -> None:
    for hours in (0, 6, 12, 18) if bottom else ():
        at = x + _WIDTH * hours / 24
        axes.plot([at, at], [y, y - 0.03], color="black", linewidth=0.5)
        axes.text(at, y - 0.05, str(hours), size=6.5, ha="center", va="top")
    for degrees in (-90, -30, 0, 30, 90) if left else ():
        at = y + _HEIGHT * (1 + np.sin(np.radians(degrees))) / 2
        axes.plot([x, x - 0.03], [at, at], color="black", linewidth=0.5)
        label = str(degrees).replace("-", "\N{MINUS SIGN}")
        axes.text(x - 0.05, at, label, size=6.5, ha="right", va="center")
