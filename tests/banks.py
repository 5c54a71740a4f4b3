"""Filter banks other than the paper's."""

import numpy as np

from meshframelets import FilterBank


def _sine(xi):
    return np.sin(np.pi * xi)


def _cosine(xi):
    return np.cos(np.pi * xi)


def _mask(n):
    return lambda xi: FilterBank.default().masks(xi)[n]


BANKS = {
    "paper": FilterBank.default(),
    "haar": FilterBank(_cosine, [_sine]),
    "complex spline": FilterBank(
        lambda xi: _cosine(xi) ** 2,
        [lambda xi: 1j * 2**0.5 * _sine(xi) * _cosine(xi), lambda xi: _sine(xi) ** 2],
    ),
    "three high passes": FilterBank(
        _mask(0), [_mask(1), lambda xi: 0.6 * _mask(2)(xi), lambda xi: 0.8 * _mask(2)(xi)]
    ),
}
