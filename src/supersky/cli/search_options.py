"""The options for a search's data, space and depth. Weave's own may be pasted in."""

from typing import Any

import click

from supersky.cli.options import FILE, Command, with_options
from supersky.errors import InputError, warn

# Weave's options that change nothing in a plan: those with a value, and switches
_IGNORED = """output-file sft-files injections random-injection toplist-limit toplists
    extra-statistics recalc-statistics lrs-Fstar0sc lrs-oLGX nc-2Fth freq-partitions
    f1dot-partitions Fstat-method Fstat-run-med-window Fstat-Dterms Fstat-SSB-precision rand-seed
    ckpt-output-file ckpt-output-period cache-max-size"""
_IGNORED_SWITCHES = """lattice-rand-offset segment-info simulate-search time-search mean2F-hgrm
    validate-sft-files cache-all-gc"""

_OPTIONS = [
    click.option(
        "--data",
        multiple=True,
        metavar="H1=FILE",
        help="When a detector has data: science segments or SFT timestamps. Repeatable.",
    ),
    click.option("--sft-timebase", metavar="1800", help="The length of those SFTs."),
    click.option(
        "--noise",
        metavar="4e-24,FILE",
        help="sqrt(S) of each detector, in their order: numbers or curve files.",
    ),
    click.option("-f", "--freq", required=True, metavar="LOW:HIGH", help="The band, in Hz."),
    click.option("--f1dot", metavar="LOW:HIGH", help="In Hz/s. [default: 0]"),
    click.option("--f2dot", metavar="LOW:HIGH", help="In Hz/s^2."),
    click.option("--f3dot", metavar="LOW:HIGH", help="In Hz/s^3."),
    click.option("--min-age", metavar="300yr", help="Gives the spindown ranges that are left out."),
    click.option("--braking-index", type=float, help="The largest, with --min-age. [default: 5]"),
    click.option(
        "--spindowns", type=int, help="0 to 3. [default: what the ranges or the setup need]"
    ),
    click.option(
        "-a", "--alpha", metavar="RAD", help="One value, or a range. [default: the whole sky]"
    ),
    click.option(
        "-d", "--delta", metavar="RAD", help="The same. Both take 58.8deg and h:m:s or d:m:s."
    ),
    click.option("-K", "--sky-patch-count", type=int, help="Weave's patches: 1 or an even number."),
    click.option("-k", "--sky-patch-index", type=int, help="The patch to search, from 0."),
    click.option(
        "--false-alarm", type=float, help="The chance over the whole search. [default: 0.01]"
    ),
    click.option("--threshold", type=float, help="Or the threshold itself, as a mean 2F."),
    click.option("--confidence", type=float, help="Of the depth. [default: 0.9]"),
    click.option("--job-band", type=float, metavar="HZ", help="The width of each Weave run."),
    click.option("--timings", type=FILE, help="The output of a Weave run with --time-search."),
    click.option("--seed", type=int, default=0, show_default=True, help="Fixes the signals."),
    click.option("--sft-timestamps-files", hidden=True),
    click.option("--Fstat-assume-sqrtSX", "--sft-noise-sqrtSX", "weave_noise", hidden=True),
    click.option("--lattice", type=click.Choice(["Ans", "An-star", "optimal"]), hidden=True),
    *(
        click.option(f"--{name}", f"ignored_{k}", hidden=True, **settings)
        for k, (name, settings) in enumerate(
            [(name, dict[str, Any]()) for name in _IGNORED.split()]
            + [
                (name, {"is_flag": False, "flag_value": "yes"})
                for name in _IGNORED_SWITCHES.split()
            ]
        )
    ),
]


def search_options(command: Command) -> Command:
    return with_options(command, _OPTIONS)


def take_space(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the options of the space, and return them as the library's arguments."""
    from supersky.observing.quantities import parse_angles, parse_range

    del options["lattice"]
    names = [*_IGNORED.split(), *_IGNORED_SWITCHES.split()]
    if ignored := [n for k, n in enumerate(names) if options.pop(f"ignored_{k}") is not None]:
        warn(f"these options of Weave's are not taken into account: --{', --'.join(ignored)}")
    plain = ["min_age", "braking_index", "spindowns", "sky_patch_count", "sky_patch_index", "seed"]
    plain += ["false_alarm", "threshold", "confidence", "job_band", "timings"]
    space = {name: options.pop(name) for name in plain}
    for name in ("freq", "f1dot", "f2dot", "f3dot"):
        if (text := options.pop(name)) is not None:
            space[name] = parse_range(f"--{name}", text)
    for name in ("alpha", "delta"):
        if (text := options.pop(name)) is not None:
            space[name] = parse_angles(f"--{name}", text, hours=name == "alpha")
    return {name: value for name, value in space.items() if value is not None}


def with_data(options: dict[str, Any]) -> dict[str, Any]:
    """The remaining options, with the data and the noise as `read_setup` takes them."""
    options = dict(options)
    data: dict[str, list[str]] = {}
    for entry in options["data"]:
        name, equals, path = entry.partition("=")
        if not equals:
            raise InputError(f"--data: {entry!r} is not of the form H1=FILE")
        data.setdefault(name.strip().upper(), []).append(path)
    stamps, noise = options.pop("sft_timestamps_files"), options.pop("weave_noise")
    options["data"] = data or _in_weaves_order(stamps, options["detectors"])
    options["noise"] = _entries(options["noise"]) or _in_weaves_order(noise, options["detectors"])
    return options


def input_files(options: dict[str, Any], space: dict[str, Any]) -> list[str]:
    """Those among the results of `with_data` and `take_space`."""
    files = [space["timings"]] if "timings" in space else []
    for entries in filter(None, (options["data"], options["noise"])):
        for entry in entries.values() if isinstance(entries, dict) else entries:
            files += entry if isinstance(entry, list) else [entry]
    return files


def _entries(text: str | None) -> list[str] | None:
    return None if text is None else [entry.strip() for entry in text.split(",")]


def _in_weaves_order(text: str | None, detectors: str | None) -> Any:
    """Weave's lists go with the detectors in the order of the alphabet."""
    from supersky.observing.setup_parts import checked_detectors

    entries = _entries(text)
    names = sorted(checked_detectors(detectors)) if detectors else []
    return (
        dict(zip(names, entries, strict=True))
        if entries and len(entries) == len(names)
        else entries
    )
