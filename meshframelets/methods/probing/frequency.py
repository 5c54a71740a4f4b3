"""The dominant frequency of a short, unevenly sampled signal with a transient or a drift.

The highest peak of a periodogram is refined by least squares on the samples' own times, with

    trend(t) + Σₖ exp(σt) (aₖ cos 2πkft + bₖ sin 2πkft),    trend = a parabola + c exp(−λt).

The coefficients are eliminated, which leaves ``f``, ``σ`` and ``λ``. A start-up that this does not
describe is left out, by trying ever later parts of the signal.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, columns, doubled

_FEWEST = 8  # samples: the simplest fit has six unknowns
_ROOMY = 20  # from so many on, a fit can afford the parabola, the decay and overtones
_HARMONICS = 3
_TAILS = 1.0, 0.75, 0.55, 0.4, 0.25  # the shares of the duration that are tried
_RATES = 2.0 ** np.arange(1, 7)  # the first guesses of λ, per duration
# In cycles, how far a sine's fit may move from the peak, and then the overtones' from the sine's.
# With more freedom they would be drawn to an unrelated second tone.
_REACH, _OVERTONE_REACH = 1.5, 0.1
_LEAST_PERIODS, _TAIL_PERIODS = 1.4, 2.0  # in the whole, and in a tail that takes its place
_MANY_PERIODS = 4.0  # with fewer, the bends of a mere drift can look like an oscillation
_EXACT = 1e-5  # a sine that leaves this share of the variance needs no further evidence
_GOOD = 1e-3  # and after one that leaves this, no tail is tried
_FADED = 3.0  # periods do not count where the amplitude has fallen by exp(−3)
_FALSE_ALARM = 1e-3  # the chance that white noise passes
_WANDER = 0.02  # the same for noise that wanders, which has about one free value in each period
_CLEAR = 1e-5  # below this even sharp jumps, whose increments look like a random walk's, will do


class Oscillation(NamedTuple):
    """A `frequency`, in cycles per unit of time, found from the time `start` on.

    `samples` is their number in one period, which is 2 at the Nyquist limit.
    """

    frequency: float
    start: float
    samples: float


class _Fit(NamedTuple):
    """An oscillation, the share of the variance about the trend that it leaves, and its last size."""

    found: Oscillation
    left: float
    amplitude: float
    periods: float


def dominant(times: Array, values: Array, rounding: float = 0.0) -> Oscillation | None:
    """Return the strongest oscillation in values ``(n, ...)`` at times ``(n,)``, if there is one.

    The power is summed over the components. NaNs are passed over, and so is an amplitude below
    `rounding`.
    """
    y = np.ascontiguousarray(doubled(columns(values))).view(float)
    known = np.isfinite(y).all(axis=1) & np.isfinite(times)
    t, first = np.unique(times[known], return_index=True)
    y, best = y[known][first], None
    for share in _TAILS if len(t) >= _FEWEST else ():
        tail = t - t[0] >= (1 - share) * (t[-1] - t[0])
        if tail.sum() < (_FEWEST if share == 1 else _ROOMY) or (best and best.left < _GOOD):
            break
        fit = _fitted(t[tail], y[tail], rounding)
        if fit and (share == 1 or _convincing(fit)) and (not best or _better(fit, best)):
            best = fit
    return best.found if best else None


def _convincing(tail: _Fit) -> bool:
    """Among several tails of a wandering signal, a short one may look periodic by chance."""
    return tail.periods >= _TAIL_PERIODS and tail.left**tail.periods < _CLEAR


def _better(tail: _Fit, whole: _Fit) -> bool:
    """Tell whether a tail has the same oscillation more clearly, or one that outlasts the other."""
    if abs(np.log(tail.found.frequency / whole.found.frequency)) < 0.3:
        # In a few periods the overtones can mimic a second tone, which shifts the frequency.
        return tail.left < min(whole.left / 3, _GOOD * tail.periods**2)
    return tail.amplitude > 2 * whole.amplitude


def _fitted(t: Array, y: Array, rounding: float) -> _Fit | None:
    """Fit the model to values ``(n, c)``, and return it if they do oscillate."""
    from scipy.optimize import least_squares

    duration, roomy = t[-1] - t[0], len(t) >= _ROOMY
    s, scale = (t - t[0]) / duration, np.ptp(y, axis=0).max()
    if scale <= 2 * max(rounding, 1e-13 * np.abs(y).max()):
        return None
    y, step = (y - y.mean(axis=0)) / scale, max(float(np.median(np.diff(s))), 0.01 / len(s))
    # A taper keeps other frequencies and the first values out. A sample counts for its time, but
    # not for a gap beside it.
    weights = np.sin(np.pi * (s + step) / (1 + 2 * step)) ** roomy * np.gradient(s).clip(
        0, 4 * step
    )
    root = np.sqrt(weights / weights.sum())[:, None]

    def trend(rate: float) -> Array:
        return np.column_stack([s**0, s, s * s, np.exp(-rate * s)][: 4 if roomy else 2])

    def solved(basis: Array) -> tuple[Array, Array]:
        found = np.linalg.lstsq(root * basis, root * y, rcond=1e-9)[0]
        return found, y - basis @ found

    def variance(rest: Array) -> float:
        return float(((root * rest) ** 2).sum())

    rate = min(_RATES, key=lambda x: variance(solved(trend(x))[1]))
    rest = solved(trend(rate))[1]
    cycles, nyquist = _peak(s, rest, step), 0.5 / step
    harmonics = int(np.clip(0.9 * nyquist / cycles, 1, _HARMONICS if roomy else 1))

    def envelope(growth: float) -> Array:
        return np.exp(growth * s - max(growth, 0))

    def basis(x: Array, count: int = harmonics) -> Array:
        turns = np.exp(2j * np.pi * x[0] * np.outer(s, np.arange(1, count + 1)))
        return np.c_[(envelope(x[1])[:, None] * turns).view(float), trend(np.exp(x[2]))]

    def misfit(x: Array, count: int) -> Array:
        # With no start-up nothing else fixes λ, and a singular Jacobian stalls the search.
        return np.append(root * solved(basis(x, count))[1], 1e-7 * (x[2] - np.log(rate)))

    x = np.array([cycles, 0, np.log(rate)])
    for count, reach in (1, _REACH), (harmonics, _OVERTONE_REACH):
        limits = [max(x[0] - reach, 1), -200, 0], [min(x[0] + reach, nyquist * 1.001), 200, 6]
        x = least_squares(
            misfit, x, bounds=limits, x_scale=[0.1, 1, 1], ftol=1e-5, max_nfev=40, args=(count,)
        ).x
    (cycles, growth), (found, residual) = x[:2], solved(terms := basis(x))
    wave = terms[:, :2] @ found[:2]
    total = min(variance(rest), variance(solved(trend(np.exp(x[2])))[1])) or np.inf
    left, sizes = variance(residual) / total, envelope(growth)
    lasting = sizes > np.exp(-_FADED)
    amplitude = np.sqrt((wave[lasting] ** 2).sum() / (sizes[lasting] ** 2).sum() * 2)
    typical, periods = amplitude * np.median(sizes[lasting]), cycles * np.ptp(s[lasting])
    if periods < _LEAST_PERIODS or typical <= max(rounding / scale, 1e-9):
        return None
    # The false alarm probability of a periodogram's highest peak, against white and red noise.
    free = max(min(1 / (root**4).sum(), lasting.sum()) - terms.shape[1] - 1 - roomy, 1)
    if len(s) * left ** (free / 2) > _FALSE_ALARM or left**periods > _WANDER:
        return None
    if left**periods > _CLEAR:
        before, after = (variance(_innovations(u)) for u in (rest, residual))
        if len(s) * min(after / before, 1) ** (free / (1 + harmonics)) > _WANDER:
            return None
    # A step, a pulse or a drift, less its trend, can look like two periods.
    pure = variance(residual + terms[:, 2 : 2 * harmonics] @ found[2 : 2 * harmonics]) / total
    along = y @ np.linalg.svd(wave, full_matrices=False)[2][0]
    if pure > _EXACT and _turns(s, along, cycles, typical) < max(3, periods / 2):
        return None
    oscillation = Oscillation(float(cycles / duration), float(t[0]), float(1 / (cycles * step)))
    return _Fit(oscillation, left, amplitude * sizes[-1] * scale, periods)


def _innovations(y: Array) -> Array:
    """Return what each value ``(n, c)`` adds to the best forecast from the one before."""
    memory = np.clip(np.vdot(y[1:], y[:-1]) / np.vdot(y, y), 0, 1)
    return np.r_[0 * y[:1], y[1:] - memory * y[:-1]]


def _peak(s: Array, y: Array, step: float) -> float:
    """Return the cycles in ``0 ≤ s ≤ 1`` at the periodogram's highest peak."""
    even = np.linspace(0, 1, round(1 / step) + 1)
    tapered = np.array([np.interp(even, s, u) for u in y.T]) * np.sin(np.pi * even) ** 0.5
    size = 8 * 2 ** len(even).bit_length()
    power = (np.abs(np.fft.rfft(tapered, size)) ** 2).sum(axis=0)
    cycles = np.fft.rfftfreq(size, even[1])
    return float(min(cycles[np.argmax(power * (cycles > 1.1))], 0.499 / step))


def _turns(s: Array, y: Array, cycles: float, amplitude: float) -> int:
    """Count how often values turn back, or over enough periods their slope, which no drift hides.

    Both are smoothed over part of a period.
    """
    from scipy.signal import find_peaks

    even = np.interp(np.arange(0, 1, 1 / (16 * cycles)), s, y)
    weights = np.repeat([0.25, -0.25], 4) if cycles >= _MANY_PERIODS else np.full(2, 0.5)
    smooth = np.convolve(even, weights, "valid")
    return sum(len(find_peaks(x, prominence=amplitude / 4)[0]) for x in (smooth, -smooth))
