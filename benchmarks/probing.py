"""How often `probe` finds a known frequency at uneven times, and how often it claims one in noise."""

import numpy as np
from timing import table

from meshframelets.methods.probing.frequency import dominant

TRIALS = 100
SIZES = [(24, 2.5, 4), (60, 4, 8), (300, 6, 30)]  # steps, and the fewest and most periods
# Of the time from 0 to 1, and of the phase.
WAVES = {
    "sine": lambda t, x: 1e5 + np.sin(x),
    "trend": lambda t, x: 20 * t + np.sin(x),
    "start-up": lambda t, x: 30 * np.exp(-20 * t) + np.sin(x),
    "spike": lambda t, x: 1e3 * (t == t[1]) + np.sin(x),
    "saturating": lambda t, x: np.sin(x) / (1 + np.exp(4 - 12 * t)),
    "damped": lambda t, x: np.exp(-3 * t) * np.sin(x),
    "noisy": lambda t, x: (
        np.sin(x) + np.random.default_rng(int(1e6 * x[-1])).normal(0, 0.3, len(t))
    ),
    "two tones": lambda t, x: np.sin(x) + 0.5 * np.sin(1.7 * x),
    "square": lambda t, x: np.sign(np.sin(x)),
    "gap": lambda t, x: np.where(abs(t - 0.4) < 0.1, np.nan, np.sin(x)),
    "vector": lambda t, x: np.c_[0.3 * np.sin(2 * x), np.cos(x)],
    "complex": lambda t, x: 1e-30 * np.exp(1j * x),
}

NOISES = {
    "white noise": np.asarray,
    "random walk": np.cumsum,
    "integrated random walk": lambda u: u.cumsum().cumsum(),
}


def signal(name, cycles, steps, random):
    """Return times up to 1, whose steps vary at random and grow, and a wave's values then."""
    t = np.cumsum(random.uniform(0.3, 1.7, steps) * np.linspace(1, 2, steps))
    t /= t[-1]
    return t, WAVES[name](t, 2 * np.pi * cycles * t + random.uniform(0, 6))


def right_and_wrong(name, steps, fewest, most, random):
    cycles = random.uniform(fewest, most, TRIALS)
    found = [dominant(*signal(name, f, steps, random)) for f in cycles]
    errors = np.abs([x.frequency if x else np.nan for x in found] / cycles - 1)
    return f"{np.mean(errors <= 0.03):.0%} ({np.mean(errors > 0.03):.0%})"


def claimed(name, steps, random):
    signals = map(NOISES[name], random.normal(size=(TRIALS, steps)))
    return f"{np.mean([bool(dominant(np.linspace(0, 1, steps), u)) for u in signals]):.0%}"


if __name__ == "__main__":
    random = np.random.default_rng(2024)
    table(
        ["Within 3% (further off)", *(f"{n} steps, {a} to {b} periods" for n, a, b in SIZES)],
        [[name, *(right_and_wrong(name, *size, random) for size in SIZES)] for name in WAVES],
    )
    table(
        ["Given a frequency", *(f"{n} steps" for n, *_ in SIZES)],
        [[name, *(claimed(name, n, random) for n, *_ in SIZES)] for name in NOISES],
    )
