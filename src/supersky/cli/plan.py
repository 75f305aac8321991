"""`supersky plan`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import supersky
from supersky.cli.options import (
    FILE,
    check_outputs,
    setup_fields,
    setup_from,
    setup_lines,
    setup_options,
)
from supersky.errors import InputError

if TYPE_CHECKING:
    from supersky.search.planning import Plan

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
_DPI = 200


@click.command()
@setup_options
@click.option("--freq", required=True, metavar="LOW:HIGH", help="The band, in Hz.")
@click.option("--f1dot", metavar="LOW:HIGH", help="In Hz/s. [default: 0]")
@click.option("--f2dot", metavar="LOW:HIGH", help="In Hz/s^2. [default: no second spindown]")
@click.option(
    "--spindowns", type=int, help="0 to 3. [default: as the ranges or a Weave setup have]"
)
@click.option(
    "--semi-mismatch",
    type=float,
    default=0.3,
    show_default=True,
    help="Maximum of the semicoherent bank.",
)
@click.option(
    "--coh-mismatch",
    type=float,
    default=0.3,
    show_default=True,
    help="Maximum of the coherent banks.",
)
@click.option(
    "--trials",
    type=float,
    metavar="INTEGER",
    default=10_000,
    show_default=True,
    help="Signals to simulate.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="Fixes the signals.")
@click.option("--histogram", type=FILE, help="Draw the mismatch distribution (PNG, PDF or SVG).")
@click.option(
    "--sweep", type=FILE, help="Draw templates against true mismatch, over a grid of maxima."
)
def plan(histogram: Path | None, sweep: Path | None, as_json: bool, **options: Any) -> None:
    """Count the templates of an all-sky Weave search, and simulate its true mismatch.

    SEGMENTS is text, CSV, JSON, XML, HDF5 or a Weave setup, or - for standard input.
    """
    from supersky.observing.quantities import parse_range

    for path in filter(None, (histogram, sweep)):
        if path.suffix.lower() not in _PICTURE_SUFFIXES:
            raise InputError(f"{path}: a picture's name must end in {', '.join(_PICTURE_SUFFIXES)}")
    check_outputs([histogram, sweep], options)
    search = {
        name: options.pop(name)
        for name in ("spindowns", "semi_mismatch", "coh_mismatch", "trials", "seed")
    }
    for name in ("freq", "f1dot", "f2dot"):
        if (text := options.pop(name)) is not None:
            search[name] = parse_range(f"--{name}", text)
    setup = setup_from(**options)
    result = supersky.plan(setup, **search, sweep=sweep is not None, progress=True)

    if histogram or sweep:
        from supersky.formats.picture_style import save_figure
        from supersky.search.pictures import mismatch_distribution, trade_off

        maxima = search["coh_mismatch"], search["semi_mismatch"]
        if histogram:
            save_figure(lambda: mismatch_distribution(result.trials), [histogram], _DPI)
        if sweep:
            save_figure(lambda: trade_off(result.sweep, *maxima), [sweep], _DPI)
    if as_json:
        click.echo(json.dumps(setup_fields(setup) | _fields(result)))
    else:
        click.echo("\n".join([*setup_lines(setup), *_lines(result, search["freq"][1])]))


def _fields(result: "Plan") -> dict[str, Any]:
    fields = {**asdict(result), "mean_fstat_mismatch": result.mean_fstat_mismatch}
    fields["trials"] = len(result.trials)
    fields["sweep"] = None if result.sweep is None else result.sweep.to_dict("records")
    return fields


def _lines(result: "Plan", top: float) -> Iterator[str]:
    def row(label: str, *cells: str) -> str:
        return f"{label:38}" + "".join(f"{cell:>18}" for cell in cells)

    yield "\n" + row("templates", "with boundaries", "by volume")
    counts = {
        "semicoherent": [result.semicoherent_templates, result.semicoherent_volume_count],
        "coherent, all segments": [result.coherent_templates, result.coherent_volume_count],
        "semicoherent, without interpolation": [result.no_interpolation_templates],
    }
    for label, values in counts.items():
        yield row(f"  {label}", *(f"{count:.3e}" for count in values))

    both = result.interpolation, result.no_interpolation
    title = f"true mismatch at {top:g} Hz, {len(result.trials)} trials"
    yield "\n" + row(title, "interpolation", "no interpolation")
    yield row("  mean", *(f"{m.mean:.3f} +- {m.standard_error:.3f}" for m in both))
    for percent in both[0].percentiles:
        yield row(f"  {percent}th percentile", *(f"{m.percentiles[percent]:.3f}" for m in both))
    yield row("  median by the metric", *(f"{m.metric_median:.3f}" for m in both))
    yield row("  chance of under-estimation", *(f"{m.underestimated:.2%}" for m in both))
    across = result.mean_fstat_mismatch_across_band
    yield row("  mean over the band, as one run", f"{across:.3f}")
    if across > result.mean_fstat_mismatch + 0.02:
        yield "\nWeave takes its metric from the top of the band, so lower down its nearest"
        yield "templates are further from the signal. Runs on narrower bands avoid that."
    if result.sweep is not None:
        yield "\n" + result.sweep.to_string(index=False, float_format="{:.3g}".format)
