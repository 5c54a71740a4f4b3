"""The dominant frequency of signals whose own is known, and of those that have none."""

import numpy as np
import pytest
from probing import WAVES, signal
from pytest import approx

from meshframelets.methods.probing.frequency import dominant


@pytest.mark.parametrize("name", WAVES)
def test_oscillations_at_uneven_times(name):
    random = np.random.default_rng(7)
    for cycles in random.uniform(6, 14, 4):
        t, values = signal(name, cycles, 150, random)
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
