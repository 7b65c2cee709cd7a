"""ASI15: GOST R 54620, 6.2.3 and annex Б."""

import math
from collections.abc import Iterator

from msgspec import Struct

from era_msd._msd.blocks import SEVERE_FROM
from era_msd._wire.extras import needs_extra
from era_msd.lab._motion import G
from era_msd.lab.crash._base import ProfileError
from era_msd.lab.crash._profile import Profile

with needs_extra("crash"):
    import numpy as np
    from numpy.typing import NDArray
    from scipy import signal

Array = NDArray[np.float64]

THRESHOLD = SEVERE_FROM / 100
MAX_SECONDS = 600
MAX_GAP = 0.2
"""Samples further apart than this are not joined: twice the coarsest step of any edition."""

_RATE = 3000  # Annex Б.1 before its amendment. The two windows are then whole numbers of steps.
_AVERAGE, _MEAN = 150, 45
_LIMITS = np.array([12, 9, 10]) * G
# CFC 60 of SAE J211: two poles, run forwards and backwards, on data of at least 600 Hz.
_CFC_60 = signal.butter(2, 60 * 2.0775, fs=_RATE, output="sos")
_FILTER_STEP = 1 / 600 * (1 + 1e-6)
_COARSE_STEP = 0.005 * (1 + 1e-6)
_MOST_HELD_G = 80  # For 50 ms, that takes 141 km/h off the speed.
_MOST_G, _LEAST_G = 1000, 0.5
_MOST_AT_REST_G = 3
_TENTH_OF_G = 0.08, 0.13
_HAS_REST = _RATE // 4  # A shorter record may be all impact.


class CrashSeverity(Struct, frozen=True, kw_only=True, eq=False):
    """The result, with the curves behind it. Those have NaN in the gaps of the record.

    Attributes:
        peak_s: The middle of the 15 ms that give `asi15`, on the profile's scale.
        filtered: Whether CFC 60 was applied around that time.
        notes: What limits the result.
        acceleration: x, y and z in m/s² at `times_s`, after the filter.
        asi: ASI at `times_s`, from the 50 ms around each.
        threshold: The ASI15 from which the crash is `severe`.
        warnings: Those of the profile, and the signs that its unit is wrong.
    """

    asi15: float
    peak_s: float
    filtered: bool
    notes: tuple[str, ...]
    times_s: Array
    acceleration: Array
    asi: Array
    threshold: float = THRESHOLD
    warnings: tuple[str, ...] = ()

    @property
    def severity(self) -> int:
        """The value for the MSD. It is rounded down, so that it gives the same verdict."""
        return min(math.floor(self.asi15 * 100 + 1e-6), 2047)

    @property
    def severe(self) -> bool:
        return self.asi15 * 100 + 1e-6 >= self.threshold * 100


def _running_mean(values: Array, count: int) -> Array:
    sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    means: Array = (sums[count:] - sums[:-count]) / count
    return means


def _resampled(times: Array, values: Array) -> tuple[Array, Array]:
    """The exact mean of the line through the samples, in each step. So nothing is aliased."""
    edges = times[0] + np.arange(math.floor((times[-1] - times[0]) * _RATE + 1e-6) + 1) / _RATE
    steps = np.diff(times)
    areas = np.cumsum((values[1:] + values[:-1]) / 2 * steps[:, None], axis=0)
    areas = np.concatenate([np.zeros((1, 3)), areas])
    at = np.clip(np.searchsorted(times, edges, side="right") - 1, 0, len(steps) - 1)
    into = (edges - times[at])[:, None]
    slopes = (values[at + 1] - values[at]) / np.maximum(steps[at], 1e-12)[:, None]
    integral = areas[at] + values[at] * into + slopes * into**2 / 2
    return edges[:-1] + 0.5 / _RATE, np.diff(integral, axis=0) * _RATE


def _stretches(samples: Array) -> Iterator[Array]:
    return iter(np.split(samples, np.flatnonzero(np.diff(samples[:, 0]) > MAX_GAP + 1e-9) + 1))


def severity(profile: Profile, *, threshold: float = THRESHOLD) -> CrashSeverity:
    """Compute ASI15. Gravity is not taken out, since the standard does not ask for that.

    Args:
        threshold: The unit's ASI15_THRESHOLD.

    Raises:
        ProfileError: No stretch of the record lasts the 65 ms that one value needs.
    """
    if not 0 < threshold < math.inf:
        raise ValueError(f"the threshold must be a number above 0, and is {threshold}")
    samples = np.array(profile.samples, dtype=np.float64).reshape(-1, 4)
    if not (np.abs(samples) < 1e12).all() or (np.diff(samples[:, 0]) < 0).any():
        raise ProfileError("the samples must be finite numbers, in order of time")
    stretches = list(_stretches(samples)) if len(samples) else []
    spans = [stretch[-1, 0] - stretch[0, 0] for stretch in stretches]
    if sum(spans) > MAX_SECONDS:
        raise ProfileError(f"the record lasts {sum(spans):.0f} s; the limit is {MAX_SECONDS} s")
    usable = [
        s
        for s, span in zip(stretches, spans, strict=True)
        if span * _RATE + 1e-6 >= _AVERAGE + _MEAN
    ]
    if not usable:
        raise ProfileError(f"ASI15 needs 65 ms of samples that are at most {MAX_GAP} s apart")
    curves, peaks = zip(*map(_analysed, usable), strict=True)
    asi15, peak_s, step = max(peaks)
    notes = []
    if step > _FILTER_STEP:
        notes.append(
            f"CFC 60 is not applied at the peak: it needs 600 Hz, and there is {1 / step:.0f} Hz"
        )
    if step > _COARSE_STEP:
        notes.append(
            f"samples at the peak are {step * 1000:.0f} ms apart; GOST R 54620, 6.8.3, allows 5 ms"
        )
    if len(stretches) > 1:
        short = len(stretches) - len(usable)
        notes.append(
            f"the record has {len(stretches)} stretches, of which {short} are too short to count"
        )
    table = np.concatenate(
        [part for curve in curves for part in (curve, np.full((1, 5), np.nan))][:-1]
    )
    return CrashSeverity(
        asi15=asi15,
        peak_s=peak_s,
        filtered=step <= _FILTER_STEP,
        notes=tuple(notes),
        times_s=table[:, 0],
        acceleration=table[:, 1:4],
        asi=table[:, 4],
        threshold=threshold,
        warnings=(*profile.warnings, *_doubts(samples[:, 1:] / G, [c[:, 1:4] / G for c in curves])),
    )


def _doubts(samples: Array, curves: list[Array]) -> Iterator[str]:
    """What no vehicle does, from the samples and their even curves in g.

    At rest a sensor shows 1 g, or nothing if it takes gravity out.
    """
    peak = np.linalg.norm(samples, axis=1).max()
    held = max(np.linalg.norm(_running_mean(c, _AVERAGE), axis=1).max() for c in curves)
    whole, ask = np.concatenate(curves), "is the unit right (--unit)?"
    if held > _MOST_HELD_G or peak > _MOST_G:
        yield (
            f"the peak is {peak:.0f} g, with {held:.0f} g over 50 ms, "
            f"which is impossible for a vehicle; {ask}"
        )
    elif peak < _LEAST_G:
        yield f"the peak is {peak:.2g} g, which is too little for a crash; {ask}"
    elif len(whole) >= _HAS_REST:
        quiet = np.percentile(np.linalg.norm(whole, axis=1), 25)
        steady = np.linalg.norm(np.median(whole, axis=0))
        if quiet > _MOST_AT_REST_G or _TENTH_OF_G[0] < steady < _TENTH_OF_G[1]:
            rest = quiet if quiet > _MOST_AT_REST_G else steady
            yield f"at rest the record shows {rest:.3g} g, and gravity gives 1 g; {ask}"


def _analysed(stretch: Array) -> tuple[Array, tuple[float, float, float]]:
    """Columns of time, x, y, z and ASI; and ASI15, its time, and the usual step around that."""
    origin, source = stretch[0, 0], stretch[:, 0] - stretch[0, 0]
    times, values = _resampled(source, stretch[:, 1:])
    steps = np.diff(source)[np.clip(np.searchsorted(source, times) - 1, 0, len(source) - 2)]
    smooth = signal.sosfiltfilt(_CFC_60, values, axis=0, padtype="even", padlen=_AVERAGE)
    values = np.where((steps <= _FILTER_STEP)[:, None], smooth, values)
    asi = np.linalg.norm(_running_mean(values, _AVERAGE) / _LIMITS, axis=1)
    means = _running_mean(asi, _MEAN)
    first = int(np.argmax(means))
    window = slice(first, first + _AVERAGE + _MEAN - 1)
    padded = np.pad(asi, (_AVERAGE // 2, _AVERAGE // 2 - 1), constant_values=np.nan)
    peak = (
        float(means[first]),
        float(origin + times[window].mean()),
        float(np.median(steps[window])),
    )
    return np.column_stack([origin + times, values, padded]), peak
