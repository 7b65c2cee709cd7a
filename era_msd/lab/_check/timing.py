"""Times between messages, as far as the clock of a recording can show them."""

from collections.abc import Iterable
from datetime import date, datetime

from era_msd._intake.origin import Moment
from era_msd._intake.received import Received

_DAY_S = 86400
_MINUTE_US = 60_000_000
_TICKS_US = (_MINUTE_US, 1_000_000, 100_000, 10_000, 1000, 1)


def elapsed(first: Received, later: Received) -> float | None:
    """Seconds, by their origins. It is negative if `later` has the earlier time."""
    return between(first.origin.time, later.origin.time)


def between(first: Moment | None, later: Moment | None) -> float | None:
    """None if a time is missing, or just one has a date or a zone.

    Times without a date are taken to be less than 12 hours apart, over midnight too.
    """
    if first is None or later is None or (first.tzinfo is None) != (later.tzinfo is None):
        return None
    if isinstance(first, datetime) and isinstance(later, datetime):
        if first.tzinfo:
            # Within one zone, subtraction ignores a change of the clocks.
            return round(later.timestamp() - first.timestamp(), 6)
        return (later - first).total_seconds()
    if isinstance(first, datetime) or isinstance(later, datetime):
        return None
    day = date(2000, 1, 1)
    seconds = (datetime.combine(day, later) - datetime.combine(day, first)).total_seconds()
    return round((seconds + _DAY_S / 2) % _DAY_S - _DAY_S / 2, 6)


def tick_s(messages: Iterable[Received]) -> float:
    """The coarsest step, up to a minute, that all their times keep to."""
    times = (message.origin.time for message in messages)
    parts = {time.second * 1_000_000 + time.microsecond for time in times if time is not None}
    return next(tick for tick in _TICKS_US if not any(part % tick for part in parts)) / 1e6


def within(seconds: float | None, limit_s: float, tick: float) -> bool | None:
    """Whether a span kept its limit. None if it is unknown, runs backwards, or rounding decides.

    Both of its ends are rounded, so the true span is less than one tick away.
    """
    if seconds is None or seconds < -tick:
        return None
    if round(seconds + tick, 6) <= limit_s:
        return True
    return False if round(seconds - tick, 6) >= limit_s else None
