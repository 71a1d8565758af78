"""TFLM's integer arithmetic, for what the exporter works out ahead of time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

_ONE = 2**31 - 1  # as near as 31 fraction bits come


def _fixed(value: float, fraction_bits: int = 31) -> int:
    return round(math.ldexp(value, fraction_bits))


def _multiply(first: Integers, second: Integers | int) -> Integers:
    return (first * second + 2**30) >> 31


def _shift_right(values: Integers, bits: int) -> Integers:
    """Rounds halves away from zero."""
    rounded: Integers = np.sign(values) * ((np.abs(values) + (1 << bits >> 1)) >> bits)
    return rounded


class Multiplier(NamedTuple):
    """The real number `significand * 2 ** (exponent - 31)`."""

    significand: int
    exponent: int

    @classmethod
    def nearest(cls, real: float) -> "Multiplier":
        fraction, exponent = math.frexp(real)
        significand = math.floor(fraction * 2**31 + 0.5)
        if significand == 2**31:
            significand, exponent = 2**30, exponent + 1
        return cls(significand, exponent) if exponent >= -31 else cls(0, 0)

    def apply(self, values: Integers) -> Integers:
        product = _multiply(values << max(self.exponent, 0), self.significand)
        return _shift_right(product, max(-self.exponent, 0))


def _exp_of_minus(values: Integers) -> Integers:
    """From 27 fraction bits to 31: a series about -1/8, then a factor for each higher bit."""
    near_zero = (-values & (2**25 - 1)) - 2**25
    x = (near_zero << 4) + _fixed(1 / 8)
    square = _multiply(x, x)
    higher = _shift_right(_multiply(square, square), 2) + _multiply(square, x)
    series = x + _shift_right(_multiply(higher, _fixed(1 / 3)) + square, 1)
    result = _fixed(math.exp(-1 / 8)) + _multiply(series, _fixed(math.exp(-1 / 8)))
    for power in range(-2, 4):
        scaled = _multiply(result, _fixed(math.exp(-(2**power))))
        result = np.where((near_zero + values) & (1 << (27 + power)), scaled, result)
    return result


def _reciprocal_of_one_plus(values: Integers) -> Integers:
    """Three of Newton's steps, with 29 fraction bits."""
    half = (values + _ONE + 1) >> 1
    estimate = _fixed(48 / 17, 29) + _multiply(half, _fixed(-32 / 17, 29))
    for _ in range(3):
        estimate += _multiply(estimate, 2**29 - _multiply(half, estimate)) << 2
    reciprocal: Integers = np.minimum(estimate << 1, _ONE)
    return reciprocal


def logistic(steps: Integers, scale: float) -> Integers:
    """The sigmoid of `steps * scale`, in 256ths, up to 256."""
    multiplier = Multiplier.nearest(scale * 2**27)
    radius = math.floor(15 * 2.0 ** (27 - multiplier.exponent))
    x = multiplier.apply(np.clip(steps, -radius, radius))
    positive = _reciprocal_of_one_plus(_exp_of_minus(np.abs(x)))
    fraction = np.select([x > 0, x < 0], [positive, _ONE - positive], 2**30)
    return np.select([steps <= -radius, steps >= radius], [0, 256], _shift_right(fraction, 23))
