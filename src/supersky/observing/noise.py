"""How noisy a detector is: its amplitude spectral density sqrt(S), in 1 / sqrt(Hz)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from supersky.constants import Array, Range
from supersky.errors import InputError, require_positive, warn
from supersky.observing.typed_values import in_unit

# Detectors have sqrt(S) above 1e-26, and S below 1e-30 wherever one would search.
LEAST_AMPLITUDE = 1e-30
_BAND_SAMPLES = 201


@dataclass(frozen=True, eq=False)
class Noise:
    """A curve, which is interpolated in logarithms; or with no frequencies, one level."""

    amplitudes: Array
    frequencies: Array | None = None  # Hz, rising
    name: str = "the noise curve"

    def at(self, frequencies: Array) -> Array:
        if self.frequencies is None:
            return np.full(len(frequencies), self.amplitudes[0])
        low, high = self.frequencies[[0, -1]]
        if frequencies.min() < low or frequencies.max() > high:
            raise InputError(
                f"{self.name} covers {low:g} to {high:g} Hz, "
                f"but the band is {frequencies.min():g} to {frequencies.max():g} Hz"
            )
        logarithms = np.log(frequencies), np.log(self.frequencies), np.log(self.amplitudes)
        return np.exp(np.interp(*logarithms))


def noise_curve(frequencies: Array, amplitudes: Array, name: str) -> Noise:
    """Rows at 0 Hz are dropped, as are zeros and infinities at the ends: they pad real files."""
    if frequencies.ndim != 1 or frequencies.shape != amplitudes.shape:
        raise InputError(f"{name} must have one amplitude for each frequency")
    order = np.argsort(frequencies)
    frequencies, amplitudes = frequencies[order], amplitudes[order]
    usable = (frequencies > 0) & np.isfinite(frequencies + amplitudes) & (amplitudes > 0)
    if usable.sum() < 2:
        raise InputError(f"{name} needs positive values at two or more frequencies")
    kept = slice(usable.argmax(), len(usable) - usable[::-1].argmax())
    if not usable[kept].all():
        at = frequencies[kept][~usable[kept]][0]
        raise InputError(f"{name} is not a positive number at {at:g} Hz")
    return Noise(amplitudes[kept], frequencies[kept], name)


def checked_noise(noise: Any, detector: str) -> Noise:
    """From a number, a pair (frequencies, amplitudes), or a series of gwpy's."""
    name = f"the noise of {detector}"
    if isinstance(noise, Noise):
        return noise
    if hasattr(noise, "frequencies"):
        noise = noise.frequencies, noise
    if isinstance(noise, tuple | list) and len(noise) == 2:
        frequencies = np.asarray(in_unit(name, noise[0], "Hz"), float)
        found = noise_curve(frequencies, np.asarray(_amplitude(name, noise[1]), float), name)
    else:
        found = Noise(np.array([require_positive(name, _amplitude(name, noise))]), name=name)
    if found.amplitudes.min() < LEAST_AMPLITUDE:
        warn(f"{name} is so small that it is taken for a power S, and not for its root")
        return Noise(np.sqrt(found.amplitudes), found.frequencies, name)
    return found


def _amplitude(name: str, value: Any) -> Any:
    unit = getattr(value, "unit", None)
    if unit is not None and unit.is_equivalent("1/Hz"):
        return np.sqrt(in_unit(name, value, "1/Hz"))
    return in_unit(name, value, "" if unit == "" else "Hz(-1/2)")


def inverse_powers(noises: Sequence[Noise], frequencies: Array) -> Array:
    """1 / S_X, shape (frequencies, detectors)."""
    return np.column_stack([noise.at(frequencies) ** -2.0 for noise in noises])


def typical_weights(noises: Sequence[Noise], band: Range) -> Array:
    """Weights 1 / S_X with a sum of 1: their median over the band, which passes over lines."""
    weights = inverse_powers(noises, np.linspace(*band, _BAND_SAMPLES))
    typical = np.median(weights / weights.sum(axis=1, keepdims=True), axis=0)
    return typical / typical.sum()


def mean_amplitude(noises: Sequence[Noise], seconds: Array, frequencies: Array) -> Array:
    """sqrt(S), where 1 / S is the mean of 1 / S_X over the detectors' `seconds` of data."""
    return (inverse_powers(noises, frequencies) @ seconds / seconds.sum()) ** -0.5
