"""The track of a crash: GOST R 54620, 6.9.2 with amendment 1, and 6.9.3."""

from typing import NamedTuple

from era_msd.lab._check.crash_series import Series, widest
from era_msd.lab._check.model import Finding, Findings, Rule

_PLACES, _SPEEDS = "GOST R 54620, 6.9.2, as amended", "GOST R 54620, 6.9.3"
BEFORE_MS, AFTER_MS = 60_000, 10_000
_SECOND = 1000


class Moment(NamedTuple):
    """The Unix times in ms between which the crash began."""

    earliest: int
    latest: int


class _Span(NamedTuple):
    rule: Rule
    ms: int
    is_before: bool

    def judge(self, times: list[int], moment: Moment) -> tuple[bool | None, str]:
        reach = [at - times[0] if self.is_before else times[-1] - at for at in moment]
        side = "before" if self.is_before else "after"
        message = (
            f"the track reaches {min(reach) / 1000:g} s {side} the crash; "
            f"{self.ms // 1000} s is needed"
        )
        if min(reach) < self.ms < max(reach) + _SECOND:
            return None, f"{message}, and the unit may count from a moment up to 1 s off"
        return min(reach) >= self.ms, message


class _Step(NamedTuple):
    rule: Rule
    ms: int
    before_ms: int
    after_ms: int

    def judge(self, times: list[int], moment: Moment) -> tuple[bool | None, str]:
        most = widest(times, moment.earliest - self.before_ms, moment.latest + self.after_ms)
        # A step that reaches in by less than a second may be outside for the unit.
        inner = widest(
            times, moment.latest - self.before_ms + _SECOND - 1, moment.earliest + self.after_ms
        )
        end = f"{self.after_ms // 1000} s after it" if self.after_ms else "the crash"
        when = f"from {self.before_ms // 1000} s before the crash to {end}"
        if most is None:
            return None, f"the track has no two points {when}"
        message = (
            f"{when}, points are up to {most / 1000:g} s apart; {self.ms // 1000} s is allowed"
        )
        if most > self.ms >= (inner or 0):
            return None, f"{message}, but that step may be just outside for the unit"
        return most <= self.ms, message


_DEMANDS = (
    _Span(Rule("crash-data.track-before", _PLACES), BEFORE_MS, True),
    _Span(Rule("crash-data.track-after", _PLACES), AFTER_MS, False),
    _Step(Rule("crash-data.track-step", _PLACES), 5000, BEFORE_MS, AFTER_MS),
    _Step(Rule("crash-data.track-last-step", _PLACES), 1000, 10_000, 0),
    _Span(Rule("crash-data.speed-before", _SPEEDS), 20_000, True),
    _Span(Rule("crash-data.speed-after", _SPEEDS), AFTER_MS, False),
    _Step(Rule("crash-data.speed-step", _SPEEDS), 1000, 20_000, AFTER_MS),
)


def unjudged(where: str, why: str) -> Findings:
    return (demand.rule.judge(None, where, why) for demand in _DEMANDS)


def _judged(demand: _Span | _Step, track: Series, moment: Moment) -> Finding:
    """A point without a fix keeps the time, and may be no fault of the unit."""
    fixes = [time for time, values in track.points if values]
    holds, message = demand.judge(fixes, moment) if fixes else (False, "no point has a position")
    if holds is False and len(fixes) < len(track.points):
        with_all, other = demand.judge([time for time, _ in track.points], moment)
        if with_all is not False:
            holds, message = None, f"{message}; the unit says that it had no fix"
        elif not fixes:
            message = other
    return demand.rule.judge(holds, track.first.where, message)


def judged(track: Series, moment: Moment | None) -> Findings:
    where, span = track.first.where, track.points[-1][0] - track.points[0][0]
    if moment:
        yield from (_judged(demand, track, moment) for demand in _DEMANDS)
        return
    why = "neither an impact in a profile nor an automatic MSD tells the moment of the crash"
    first, *others = unjudged(where, why)
    if span + 2 * _SECOND <= BEFORE_MS + AFTER_MS:
        message = f"the whole track lasts {span / 1000:g} s; 60 s before and 10 s after are needed"
        first = _DEMANDS[0].rule.judge(False, where, message)
    yield from (first, *others)
