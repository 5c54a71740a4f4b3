"""The dominant frequency of signals whose own is known, and of those that have none."""

import numpy as np
import pytest
from pytest import approx

from meshframelets.methods.probing.frequency import dominant

WAVES = {
    "sine": lambda t, x: 1e5 + np.sin(x),
    "trend": lambda t, x: 20 * t + np.sin(x),
    "start-up": lambda t, x: 30 * np.exp(-20 * t) + np.sin(x),
    "spike": lambda t, x: 1e3 * (t == t[1]) + np.sin(x),
    "saturating": lambda t, x: np.sin(x) / (1 + np.exp(4 - 12 * t)),
    "damped": lambda t, x: np.exp(-3 * t) * np.sin(x),
    "noisy": lambda t, x: np.sin(x) + np.random.default_rng(0).normal(0, 0.3, len(t)),
    "two tones": lambda t, x: np.sin(x) + 0.5 * np.sin(1.7 * x),
    "square": lambda t, x: np.sign(np.sin(x)),
    "gap": lambda t, x: np.where(abs(t - 0.4) < 0.1, np.nan, np.sin(x)),
    "vector": lambda t, x: np.c_[0.3 * np.sin(2 * x), np.cos(x)],
    "complex": lambda t, x: 1e-30 * np.exp(1j * x),
}


@pytest.mark.parametrize("name", WAVES)
def test_oscillations_at_uneven_times(name):
    random = np.random.default_rng(7)
    for cycles in random.uniform(6, 14, 4):
        t = np.cumsum(random.uniform(0.3, 1.7, 150) * np.linspace(1, 2, 150))
        t /= t[-1]
        values = WAVES[name](t, 2 * np.pi * cycles * t + random.uniform(0, 6))
        assert dominant(500 + 20 * t, values).frequency == approx(cycles / 20, rel=0.01)


def test_two_periods_in_ten_steps():
    t = np.arange(10.0)
    assert dominant(t, np.sin(1.4 * t + 1)).frequency == approx(0.7 / np.pi)


@pytest.mark.parametrize("count", [1, 5, 12, 40, 300])
def test_signals_that_do_not_oscillate(count):
    t = np.linspace(0, 1, count)
    smooth = [0 * t, t, t**3, t**0.5, np.exp(-9 * t), t * np.exp(-9 * t), np.sin(3 * t)]
    for values in *smooth, 1.0 * (t > 0.5), np.exp(-200 * (t - 0.5) ** 2), np.nan * t:
        assert dominant(t, values) is None
    assert dominant(t, (1 + 3e-4 * t).round(5), rounding=5e-5) is None


@pytest.mark.parametrize("shaped", [np.asarray, np.cumsum], ids=["white", "random walk"])
def test_noise_seldom_has_a_frequency(shaped):
    random = np.random.default_rng(7)
    signals = [shaped(random.normal(size=n)) for n in (12, 30, 100, 400) * 8]
    assert sum(dominant(np.arange(len(u)) * 1.0, u) is not None for u in signals) <= 1
