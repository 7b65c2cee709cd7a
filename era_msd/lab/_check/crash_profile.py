"""The acceleration profile of a crash: GOST R 54620, 6.8.3 and 6.8.4, with amendment 1."""

import math
from bisect import bisect_left
from itertools import groupby, pairwise
from statistics import mean, median_low
from typing import NamedTuple

from era_msd.lab._check.crash_series import Series, widest
from era_msd.lab._check.model import Finding, Findings, Rule
from era_msd.lab._motion import G

SPAN = Rule("crash-data.span", "GOST R 54620, 6.8.3")
STEP = Rule("crash-data.step", "GOST R 54620, 6.8.3")
HISTORY_SPAN = Rule("crash-data.history-span", "GOST R 54620, 6.8.3, as amended")
HISTORY_STEP = Rule("crash-data.history-step", "GOST R 54620, 6.8.3, as amended")
RANGE = Rule("crash-data.range", "GOST R 54620, 6.8.4, as amended")
RESOLUTION = Rule("crash-data.resolution", "GOST R 54620, 6.8.4, as amended")

HISTORY_MS = 3500
ERROR = 0.1
"""The share by which an acceleration may be wrong."""
_SPAN_MS, _STEP_MS, _HISTORY_STEP_MS = 250, 5, 10
_G = 10 * G  # In the 0.1 m/s² of ACCEL_DATA.
_RANGE = round(24 * _G)
_RESOLUTION = math.ceil(0.1 * _G)
_FINE_UP_TO = 10 * _G  # Before the amendment, a coarser resolution was allowed beyond this.
_DRIVING = 2 * _G  # 8.1.7 expects so much without a crash.
_IMPACT_MS = 150  # Annex Б.3.
_LULL_MS = 50


class Impact(NamedTuple):
    """Unix times in ms of a pulse's foot, its first clear sample, its top and its end."""

    onset: int
    clear: int
    peak: int
    end: int


def impact_of(profile: Series) -> Impact | None:
    """No field tells when the unit saw the crash, so the samples must."""
    times = [time for time, _ in profile.points]
    rest = [median_low(values[axis] for _, values in profile.points) for axis in range(3)]
    # Where the record is mostly impact, its middle value is not that of rest.
    rest = rest if math.hypot(*rest) <= _DRIVING else [0, 0, 0]
    sizes = [math.dist(values, rest) for _, values in profile.points]
    peak = sizes.index(max(sizes))
    if sizes[peak] <= _DRIVING:
        return None

    # The highest pulse may be the crash's second.
    strong = max(sizes[peak] / 4, _DRIVING)
    near = range(bisect_left(times, times[peak] - _SPAN_MS), peak + 1)
    first = next(at for at in near if sizes[at] > strong)

    def edge(start: int, way: int) -> tuple[int, int]:
        last, at = start, start + way
        while 0 <= at < len(times) and abs(times[at] - times[last]) <= _LULL_MS:
            last = at if sizes[at] >= max(sizes[peak] / 10, _G) else last
            at += way
        clear = last
        # Down the foot of the pulse, until it stops falling or is lost in the noise.
        while 0 <= last + way < len(times) and _RESOLUTION < sizes[last] > sizes[last + way]:
            last += way
        return times[last], times[clear]

    return Impact(*edge(first, -1), times[peak], edge(peak, 1)[0])


def timing(profile: Series, impact: Impact | None) -> Findings:
    where, times = profile.first.where, [time for time, _ in profile.points]
    if impact is None or len(times) < 2:
        yield from _without_impact(where, times)
        return
    onset, clear, peak, end = impact
    late = widest(times, peak, min(end, onset + _SPAN_MS)) or widest(times, peak - 1, peak + 1) or 0
    step = max(late, widest(times, clear, peak) or 0)
    message = f"samples of the impact are up to {step} ms apart; {_STEP_MS} ms is allowed"
    if late <= _STEP_MS < step <= _HISTORY_STEP_MS:
        yield STEP.judge(None, where, f"{message}, but the unit may not have seen the crash yet")
    else:
        yield STEP.judge(step <= _STEP_MS, where, message)

    first = last = times.index(peak)
    while first and times[first] - times[first - 1] <= max(late, _STEP_MS):
        first -= 1
    while last + 1 < len(times) and times[last + 1] - times[last] <= max(late, _STEP_MS):
        last += 1
    onset = max(onset, times[first]) if times[first] <= clear else onset
    # A change to shorter steps just before the impact shows where the unit starts its count.
    start = times[first] if first and times[first] >= onset - _IMPACT_MS else onset
    # Each sample stands for one step.
    stop = times[last] + (min(times[last] - times[last - 1], _STEP_MS) if last else 0)
    message = f"the crash is recorded for {stop - start} ms; {_SPAN_MS} ms is needed"
    yield SPAN.judge(stop - start >= _SPAN_MS, where, message)

    history, latest = onset - times[0], max(onset, min(end, stop - _SPAN_MS))
    message = f"the record starts {history} ms before the impact; {HISTORY_MS} ms is needed"
    if history < HISTORY_MS <= latest - times[0]:
        message += ", which holds only if the unit saw the crash later in the impact"
        yield HISTORY_SPAN.judge(None, where, message)
    else:
        yield HISTORY_SPAN.judge(history >= HISTORY_MS, where, message)

    if (before := widest(times, onset - HISTORY_MS, onset)) is None:
        yield HISTORY_STEP.judge(None, where, "there are no samples before the impact")
    else:
        message = f"samples before the impact are up to {before} ms apart"
        yield HISTORY_STEP.judge(
            before <= _HISTORY_STEP_MS, where, f"{message}; {_HISTORY_STEP_MS} ms is allowed"
        )


def _without_impact(where: str, times: list[int]) -> Findings:
    """What fails wherever in the record the crash was."""
    why = "the profile shows no impact above 2 g, so the moment of the crash is unknown"
    span = times[-1] - times[0]
    least = min((b - a for a, b in pairwise(times)), default=0)
    for rule, fails, message in (
        (STEP, least > _STEP_MS, f"no samples are closer than {least} ms"),
        (SPAN, span + _STEP_MS < _SPAN_MS, f"the whole record lasts {span} ms"),
        (HISTORY_SPAN, span < HISTORY_MS, f"the whole record lasts {span} ms"),
        (HISTORY_STEP, False, ""),
    ):
        yield rule.judge(False, where, message) if fails else rule.judge(None, where, why)


def _clipped(profile: Series, axis: int) -> int | None:
    """The value at which a pulse is cut off short of the range, if it is.

    The round top of a pulse is flat too, within one level, but falls by at most four levels
    over half as long again.
    """
    values = [point[axis] for _, point in profile.points]
    level = min((b - a for a, b in pairwise(sorted(set(values)))), default=0)
    tops = {top for top in (min(values), max(values)) if _DRIVING < abs(top) < _RANGE * (1 - ERROR)}
    at = 0
    for value, run in groupby(values):
        count = len(list(run))
        if value in tops and count >= 5:
            reach = (count + 1) // 2
            sides = values[max(at - reach, 0)], values[min(at + count - 1 + reach, len(values) - 1)]
            if all(abs(side - value) > 6 * level for side in sides):
                return value
        at += count
    return None


def ranges(profiles: list[Series]) -> Findings:
    """All crashes of a unit together show its range."""
    for axis, name in enumerate("xyz"):
        cut = [(each, top) for each in profiles if (top := _clipped(each, axis)) is not None]
        for profile, top in cut:
            message = f"{name} is cut off at {top / _G:.1f} g; the range must reach ±24 g"
            yield RANGE.judge(False, profile.first.where, message)
        if not cut:
            values = [point[axis] for profile in profiles for _, point in profile.points]
            reaches = min(values) <= -_RANGE and max(values) >= _RANGE
            message = f"{name} goes from {min(values) / _G:.1f} to {max(values) / _G:.1f} g"
            message += "" if reaches else ", which does not show that the range reaches ±24 g"
            yield RANGE.judge(reaches or None, profiles[0].first.where, message)


def _grain(gaps: list[int], is_held: bool) -> float | None:
    """The size of the levels, if all values are on levels that are too coarse.

    A steady slope has even gaps too, but neither skips a level nor stays on one.
    """
    least = min(gaps, default=0)
    single = [gap for gap in gaps if gap <= least + 1]
    if least <= _RESOLUTION or len(single) < 4 or not (is_held or len(single) < len(gaps)):
        return None
    size = mean(single)
    fits = all(abs(gap - round(gap / size) * size) <= 0.5 + gap / size / 2 for gap in gaps)
    return size if fits and (is_held or 2 * len(single) >= len(gaps)) else None


def _resolution(values: list[int], name: str, where: str) -> Finding:
    levels = sorted(set(values))
    held = {a for a, b in pairwise(values) if a == b} - {median_low(values)}
    least = []
    for band, is_high in (("", False), (" beyond 10 g", True)):
        pairs = [p for p in pairwise(levels) if (min(map(abs, p)) > _FINE_UP_TO) == is_high]
        gaps = [b - a for a, b in pairs]
        if size := _grain(gaps, any(a in held or b in held for a, b in pairs)):
            message = f"{name} moves in steps of {size / _G:.2f} g{band}; 0.1 g is allowed"
            return RESOLUTION.judge(False, where, message)
        least += [min(gaps)] if gaps else []
    if not least or max(least) > _RESOLUTION:
        message = f"the values of {name} are too few, or too far apart, to show steps of 0.1 g"
        return RESOLUTION.judge(None, where, message)
    return RESOLUTION.judge(True, where, f"{name} shows steps of {max(least) / _G:.2f} g")


def resolutions(profile: Series) -> Findings:
    for axis, name in enumerate("xyz"):
        yield _resolution([point[axis] for _, point in profile.points], name, profile.first.where)
