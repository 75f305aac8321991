"""Quadrature rules on [-1, 1], and bounds on the number of nodes that they need.

Gauss-Legendre nodes crowd at the ends, which wastes up to a factor pi/2 on an oscillating
integrand. These rules spread them with x = g(s), the start of the Taylor series of arcsin s
(the transplanted quadrature of Hale and Trefethen).
"""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss

ORDERS = np.array([*range(6, 40, 2), *range(40, 96, 4), *range(96, 129, 8)])
MAX_ORDER = 128
RULE_FOR = np.searchsorted(ORDERS, np.arange(MAX_ORDER + 1))  # the first of at least that order
ELLIPSES = 6

_ARCSINE = Polynomial([0, 1, 0, 1 / 6, 0, 3 / 40, 0, 5 / 112])
_SPREAD = _ARCSINE / _ARCSINE(1)
SPREAD_TERMS = tuple(_SPREAD.coef[1::2].tolist())  # of s, s^3, s^5 and s^7

NODES, ROOT_WEIGHTS = np.zeros((2, len(ORDERS), MAX_ORDER))
for _rule, _order in enumerate(ORDERS):
    _nodes, _weights = leggauss(_order)
    NODES[_rule, :_order] = _SPREAD(_nodes)
    ROOT_WEIGHTS[_rule, :_order] = np.sqrt(_weights / 2 * _SPREAD.deriv()(_nodes))

_ETAS = np.linspace(0, 1.5, 300)
_HEIGHTS = np.abs(_SPREAD(np.cos(np.linspace(0, np.pi / 2, 30) - 1j * _ETAS[:, None])).imag).max(1)

# ln(1 / bound on the error). The error in a mismatch is then under 1e-5.
_LOG_ACCURACY = 11.0


def node_bounds(rotation: np.ndarray) -> np.ndarray:
    """Rows (a, b, c), for each of which a + b * swing + c * rate nodes suffice: (N, ELLIPSES, 3).

    The error of n nodes is about M exp(-2 n eta), where M bounds the integrand on the image of
    the Bernstein ellipse s = cos(theta + i eta). If that image has the height y, antenna patterns
    give M the factor exp(4 rotation y), a daily phase swing exp(2 pi swing sinh(rotation y)),
    and a slow phase exp(2 pi rate y). `rotation` is the Earth's from x = 0 to 1 (rad).
    """
    height = np.array([6.0, 4.0, 2.8, 2.0, 1.2, 0.3]) / rotation[:, None]
    height = np.minimum(height, [1.2, 0.9, 0.7, 0.55, 0.35, 0.1])
    angle = rotation[:, None] * height
    log_bound = [_LOG_ACCURACY + 4 * angle, 2 * np.pi * np.sinh(angle), 2 * np.pi * height]
    return np.stack(log_bound, axis=-1) / (2 * np.interp(height, _HEIGHTS, _ETAS))[..., None]
