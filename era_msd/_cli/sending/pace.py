"""When each message is due, if the input is replayed as it was recorded."""

from datetime import UTC, datetime, time, timedelta

from era_msd import egts
from era_msd._cli.sending.loads import Load
from era_msd._intake.times import DAY_S, of_day

MAX_PAUSE_S = 300


class Pace:
    """Time only goes forward: a message that is older than one before it is due at once."""

    def __init__(self, speed: float, max_pause_s: float) -> None:
        self._speed, self._max_pause_s = speed, max_pause_s
        self._latest: dict[str, float] = {}
        """By clock. The times of different clocks cannot be compared."""

    @property
    def knows_times(self) -> bool:
        return bool(self._latest)

    def pause_before(self, load: Load) -> float:
        if not (found := _moment(load)):
            return 0
        clock, seconds = found
        step = seconds - self._latest.setdefault(clock, seconds)
        if clock == "day":
            step = (step + DAY_S / 2) % DAY_S - DAY_S / 2
        if step <= 0:
            return 0
        self._latest[clock] = seconds
        return min(step / self._speed, self._max_pause_s)


def _moment(load: Load) -> tuple[str, float] | None:
    """When the log or the capture saw it, or else the latest time that it tells itself."""
    seen = load.origin.time
    if isinstance(seen, time):
        return "day", of_day(seen)
    if seen:
        return "log", seen.replace(tzinfo=seen.tzinfo or UTC).timestamp()
    # A clock that was never set shows the 2140s, and all else would be older than that.
    horizon = datetime.now(UTC) + timedelta(days=366)
    told = [t for record in load.records for t in _times(record) if t and t < horizon]
    return ("unit", max(told).timestamp()) if told else None


def _times(record: egts.Record) -> list[datetime | None]:
    tellers = (s.msd if isinstance(s, egts.RawMsdData) else s for s in record.subrecords)
    times = [getattr(teller, "time", None) for teller in tellers]
    return [t for t in times if isinstance(t, datetime) and t.tzinfo] or [record.time]
