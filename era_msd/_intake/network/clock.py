"""The times of frames."""

from datetime import UTC, datetime, timedelta

from era_msd._intake.origin import Moment
from era_msd._intake.times import DAY_S, of_day

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)


def apart(one: Moment | None, other: Moment | None) -> float:
    """In seconds, whichever came first. It is 0 if either time is not known."""
    if one is None or other is None:
        return 0
    if isinstance(one, datetime) and isinstance(other, datetime) and one.tzinfo == other.tzinfo:
        return abs((one - other).total_seconds())
    seconds = abs(of_day(one) - of_day(other))
    return min(seconds, DAY_S - seconds)
