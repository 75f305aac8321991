"""The Earth's orbit and orientation at GPS times, without the network or IERS tables."""

import struct
from pathlib import Path

import erfa
import numpy as np
from numpy.polynomial import chebyshev

from supersky.constants import ASTRONOMICAL_UNIT, DAY, SPEED_OF_LIGHT, Array
from supersky.errors import InputError

GPS_EPOCH_JD = 2444244.5
TAI_MINUS_GPS = 19.0
TT_MINUS_GPS = TAI_MINUS_GPS + 32.184

# The orbit is sampled once a day and interpolated. The granules are fixed in GPS time, so that
# a position does not depend on which other times were asked for.
GRANULE = 16 * DAY
GRANULE_TERMS = 16

# NAIF (centre, target) pairs that lead from the solar-system barycentre to each body
_KERNEL_CHAINS = {"earth": [(0, 3), (3, 399)], "sun": [(0, 10)]}


def julian_date(gps: Array, offset: float) -> tuple[Array, Array]:
    """Two-part Julian date in the time scale that runs `offset` seconds ahead of GPS."""
    days, seconds = np.divmod(gps, DAY)
    return GPS_EPOCH_JD + days, (seconds + offset) / DAY


def barycentric_position(body: str, gps: Array, kernel: Path | None = None) -> Array:
    """Position of "earth" or "sun" in ICRS axes and light-seconds, shape gps.shape + (3,).

    Without a JPL `kernel` this is astropy's built-in ephemeris, ERFA's epv00. TT stands for
    TDB: they differ by a smooth 2 ms, in which the Earth moves 50 m.
    """
    date = julian_date(gps, TT_MINUS_GPS)
    if kernel is not None:
        return _kernel_position(body, date, kernel)
    heliocentric, barycentric, _ = erfa.ufunc.epv00(*date)
    position = barycentric["p"] if body == "earth" else barycentric["p"] - heliocentric["p"]
    return position * (ASTRONOMICAL_UNIT / SPEED_OF_LIGHT)


def _kernel_position(body: str, date: tuple[Array, Array], kernel: Path) -> Array:
    from jplephem.spk import SPK

    day, fraction = (part.ravel() for part in date)
    try:
        with SPK.open(str(kernel)) as spk:
            kilometres = sum(spk[link].compute(day, fraction) for link in _KERNEL_CHAINS[body])
    except KeyError:
        raise InputError(f"{kernel}: this JPL kernel has no orbit of the {body}") from None
    except (OSError, TypeError, ValueError, struct.error) as error:
        raise InputError(f"{kernel}: cannot be used as the ephemeris: {error}") from None
    return np.transpose(kilometres).reshape(*date[0].shape, 3) * (1e3 / SPEED_OF_LIGHT)


def chebyshev_fit(terms: int) -> tuple[Array, Array]:
    """Points in (-1, 1), and the matrix that turns values there into Chebyshev coefficients."""
    points = chebyshev.chebpts1(terms)
    transform = chebyshev.chebvander(points, terms - 1).T * (2 / terms)
    transform[0] /= 2
    return points, transform


def interpolated_position(
    body: str, epoch: Array, elapsed: Array, kernel: Path | None = None, derivative: int = 0
) -> Array:
    """`barycentric_position`, or its time derivative, at the GPS times `epoch + elapsed`.

    The time comes in two parts because one float64 holds a GPS time only to 1e-7 s.
    """
    granule = np.floor((epoch + elapsed) / GRANULE)
    needed, which = np.unique(granule, return_inverse=True)
    points, transform = chebyshev_fit(GRANULE_TERMS)
    samples = barycentric_position(body, (needed[:, None] + (points + 1) / 2) * GRANULE, kernel)
    series = chebyshev.chebder(transform @ samples, derivative, 2 / GRANULE, axis=1)
    x = ((epoch - granule * GRANULE) + elapsed) * (2 / GRANULE) - 1
    basis = chebyshev.chebvander(x, series.shape[1] - 1)
    return np.einsum("...k,...ki->...i", basis, series[which.reshape(granule.shape)])


def _utc_date(gps: Array) -> tuple[Array, Array]:
    # The bare ufunc does not warn of years past its leap-second table. A missed leap second,
    # like UT1 - UTC, turns the Earth by under 1e-4 rad.
    day, fraction, _ = erfa.ufunc.taiutc(*julian_date(gps, TAI_MINUS_GPS))
    return day, fraction


def earth_orientation(gps: Array) -> tuple[Array, Array]:
    """Rotation angle (rad), and the matrix (..., 3, 3) from the equator of date to ICRS axes."""
    to_equator_of_date = erfa.c2i00b(*julian_date(gps, TT_MINUS_GPS))
    return erfa.era00(*_utc_date(gps)), np.swapaxes(to_equator_of_date, -1, -2)


def sidereal_time(gps: Array) -> Array:
    """Greenwich mean sidereal time (rad)."""
    return erfa.gmst82(*_utc_date(gps))
