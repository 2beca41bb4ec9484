"""Logarithms, powers and piecewise-linear curves on lanes. The C library's versions would not vectorise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import WHOLE, Lanes, is_single, like, polynomial, scale, single, split, where


def _fit(function: Callable[[Any], Any], degree: int, low: float, high: float) -> tuple[float, ...]:
    return tuple(map(float, Chebyshev.interpolate(function, degree, domain=[low, high]).convert(kind=Polynomial).coef))


# Degrees for errors of about 1e-6, 1e-8 and 1e-11 in the logarithm, and 1e-7 and 1e-12 in the power of two.
_LOG2_ROUGH, _LOG2, _LOG2_FINE = (
    _fit(lambda x: np.log2(1 + x) / x, degree, 0.5**0.5 - 1, 2**0.5 - 1) for degree in (6, 8, 12)
)
_EXP2, _EXP2_FINE = (_fit(np.exp2, degree, -0.5, 0.5) for degree in (5, 8))


@inner
def log2(x: Lanes) -> Lanes:
    """The binary logarithm: the exponent's bits, and a polynomial in the rest."""
    mantissa, exponent = split(single(x))
    if is_single(x):
        return like(x, (mantissa - 1) * polynomial(mantissa - 1, _LOG2) + exponent)
    rest = x * scale(single(1.0), WHOLE - exponent) - 1
    return rest * polynomial(rest, _LOG2_FINE) + exponent


@inner
def exp2(x: Lanes) -> Lanes:
    """2 ** x: a whole power put into the exponent's bits, and a polynomial in the rest."""
    biased = single(x) + WHOLE
    rest = x - (biased - WHOLE)
    if is_single(x):
        return like(x, scale(single(polynomial(rest, _EXP2)), biased))
    return polynomial(rest, _EXP2_FINE) * scale(single(1.0), biased)


@inner
def power(x: Lanes, exponent: float) -> Lanes:
    """x ** exponent, where x and the result are positive and within the range of single precision."""
    return exp2(log2(x) * exponent)


@inner
def rough_log2(x: Lanes) -> Lanes:
    """`log2` with a shorter polynomial in single precision, good enough for powers within ±0.2."""
    if not is_single(x):
        return log2(x)
    mantissa, exponent = split(single(x))
    return like(x, (mantissa - 1) * polynomial(mantissa - 1, _LOG2_ROUGH) + exponent)


@inner
def line_at(x: Lanes, segments: np.ndarray, first: int, stop: int) -> tuple[Lanes, Lanes]:
    """Intercept and slope of the segment, among `segments[first:stop]`, that holds x. The end ones run on."""
    intercept, slope = like(x, segments[first].intercept), like(x, segments[first].slope)
    for index in range(first + 1, stop):
        segment = segments[index]
        beyond = x > segment.begin
        intercept, slope = where(beyond, segment.intercept, intercept), where(beyond, segment.slope, slope)
    return intercept, slope


@inner
def curve_at(x: Lanes, segments: np.ndarray, first: int, stop: int) -> Lanes:
    """The value of a piecewise-linear curve."""
    intercept, slope = line_at(x, segments, first, stop)
    return intercept + slope * x
