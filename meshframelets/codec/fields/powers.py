"""Powers of two and their inverse from ``+ − × ÷``, so that every machine gets the same bits."""

import numpy as np

from ...arrays import Array

_LN2 = 0.6931471805599453


def exp2(exponents: Array) -> Array:
    """Return ``2 ** exponents`` to about 15 digits by Taylor's series, and 0 for NaN."""
    y = np.clip(np.nan_to_num(exponents, nan=-1100.0), -1100.0, 1100.0)
    whole = np.floor(y + 0.5)
    z, series = (y - whole) * _LN2, np.ones_like(y)
    for k in range(13, 0, -1):
        series = 1.0 + series * z / k
    # Some C libraries' ldexp cuts a subnormal result short. Here only the last product rounds.
    half = (exponent := whole.astype(np.int32)) >> 1
    return np.ldexp(series, half) * np.ldexp(1.0, exponent - half)


def log2(sizes: Array) -> Array:
    """Return the base-2 logarithm of positive numbers, and NaN for all others.

    The mantissa has ``ln m = 2 artanh((m − 1) / (m + 1))``, whose series converges fast.
    """
    mantissa, whole = np.frexp(np.where(sizes > 0, sizes, np.nan))
    low = mantissa < 0.75
    mantissa = mantissa + mantissa * low
    z = (mantissa - 1.0) / (mantissa + 1.0)
    square, series = z * z, np.zeros_like(z)
    for k in range(21, 0, -2):
        series = 1.0 / k + series * square
    return (whole - low) + series * z * (2.0 / _LN2)
