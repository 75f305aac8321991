"""Running the real lalpulsar_Weave and lalpulsar_WeaveSetup."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from astropy.io import fits

from references import oracle
from supersky import compute_metrics
from supersky.search.tiling import with_common_spacing


def launcher(program):
    """LALSuite's scripts cannot start by themselves from a path with a space."""
    return [sys.executable, str(Path(sys.executable).with_name(f"lalpulsar_{program}"))]


def run(program, *arguments):
    command = [*launcher(program), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{program} failed:\n{done.stdout[-1000:]}{done.stderr[-2000:]}")


def own_setup_file(path, setup, spindowns=1, metric_type="all-sky", sft_counts=None):
    segments = path.with_suffix(".txt")
    columns = [setup.segments, sft_counts] if sft_counts else [setup.segments]
    np.savetxt(segments, np.column_stack(columns), "%.15g")
    run(
        "WeaveSetup",
        f"--segment-list={segments}",
        f"--detectors={','.join(setup.detectors)}",
        f"--ref-time={setup.ref_time:.3f}",
        f"--spindowns={spindowns}",
        f"--metric-type={metric_type}",
        f"--ephem-earth={oracle.EPHEMERIS_FILES[0]}",
        f"--ephem-sun={oracle.EPHEMERIS_FILES[1]}",
        f"--output-file={path}",
    )
    return path


def _search(setup_file, ranges, semi, coh, *arguments):
    output = setup_file.with_suffix(".out.fits")
    bounds = zip(["freq", "f1dot", "f2dot"], ranges, strict=False)
    run(
        "Weave",
        f"--setup-file={setup_file}",
        f"--output-file={output}",
        *(f"--{name}={low:.17g},{high:.17g}" for name, (low, high) in bounds),
        f"--semi-max-mismatch={semi}",
        "--interpolation=no" if coh is None else f"--coh-max-mismatch={coh}",
        *arguments,
    )
    return output


def counts(setup_file, ranges, semi, coh):
    """(semicoherent, coherent) templates of an all-sky search."""
    header = fits.getheader(_search(setup_file, ranges, semi, coh, "--simulate-search"))
    return header["NSEMITPL"], header["NCOHTPL"]


def toplist(setup_file, setup, signal, cosi, psi, ranges, semi, coh, *arguments):
    """The loudest templates for a signal without noise, in order."""
    alpha, delta, *spin = signal
    names = ["Freq", "f1dot", "f2dot"]
    source = {"Alpha": alpha, "Delta": delta, **dict(zip(names, spin, strict=False))}
    source |= {"refTime": setup.ref_time, "h0": 1, "cosi": cosi, "psi": psi, "phi0": 0}
    output = _search(
        setup_file,
        ranges,
        semi,
        coh,
        "--injections={" + ";".join(f"{key}={value:.17g}" for key, value in source.items()) + "}",
        "--sft-timebase=1800",
        f"--Fstat-assume-sqrtSX={','.join('1' * len(setup.detectors))}",
        "--Fstat-method=DemodBest",
        "--toplist-limit=20000",
        *arguments,
    )
    return np.sort(fits.getdata(output, "mean2F_toplist"), order="mean2F")[::-1]


def on_signal(setup_file, setup, signal, cosi, psi):
    """The mean 2F of the one template that is the signal."""
    point = [(value, value) for value in signal[2:]]
    sky = f"--alpha={signal[0]:.17g}/0", f"--delta={signal[1]:.17g}/0"
    return toplist(setup_file, setup, signal, cosi, psi, point, 1, None, *sky)[0]["mean2F"]


def injection_mismatch(setup_file, setup, signal, cosi, psi, ranges, semi, coh):
    """The mismatch of an all-sky search at the nearest template, and at the loudest."""
    found = toplist(setup_file, setup, signal, cosi, psi, ranges, semi, coh)
    perfect = on_signal(setup_file, setup, signal, cosi, psi)

    metrics = compute_metrics(setup, ranges[0][1], len(ranges) - 1)
    metric = with_common_spacing(metrics, coh or semi, semi).semicoherent
    names = ["alpha", "delta", "freq", "f1dot", "f2dot"][: len(signal)]
    templates, at = (
        metric.to_reduced(np.column_stack([found[n] for n in names])),
        metric.to_reduced(signal),
    )
    on_rim = np.hypot(np.abs(templates[:, 0]) - 1, templates[:, 1]) > 1 - 1e-4
    templates[on_rim, 0] = np.copysign(templates[on_rim, 0], at[0])
    nearest = metric.mismatch(templates - at).argmin()
    return 1 - found["mean2F"][[nearest, 0]] / perfect
