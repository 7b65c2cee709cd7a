"""Times as logs and tables write them. A date whose order of day and month is in doubt is none."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from era_msd._intake.origin import Moment
from era_msd._wire.patterns import lazy

DAY_S = 86_400

_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
_MONTH = "|".join(_MONTHS[at : at + 3] for at in range(0, 36, 3))
_DATE = rf"""
    (?P<year>\d{{4}}) [-/.] (?P<month>\d\d?) [-/.] (?P<day>\d\d?) (?: [T_] | ,?\ +)
    | (?P<day2>\d\d?) \. (?P<month2>\d\d) \. (?P<year2>\d{{4}}) ,?\ +
    | (?P<day3>\d\d?) [-/\ ] (?P<name3>{_MONTH}) [-/\ ] (?P<year3>\d{{4}}) [:\ ]
    | (?:[A-Z][a-z]{{2}}\ )? (?P<name4>{_MONTH}) \ + (?P<day4>\d\d?)
        (?: ,?\ (?P<year4>\d{{4}}) )? \ +
    | (?P<one>\d\d?) [-/] (?P<other>\d\d?) [-/] (?P<year6>\d{{4}}) ,?\ +
    | \d\d? [-/.] \d\d? (?: [-/.] \d\d (?:\d\d)? )? ,?\ +
"""
# Without seconds, or with more pairs after it, a bare time of day would be hex with colons.
_TIME = lazy(
    rf"""(?: (?<![\w:.-]) | (?<=:) (?=20\d\d[-/]) ) (?:
        (?P<date>{_DATE})?
        (?P<hour>\d\d?) : (?P<minute>\d\d)
        (?(date) (?: : (?P<second>\d\d) )? | : (?P<second2>\d\d) )
        (?: (?(date) [.,:] | [.,] ) (?P<fraction>\d{{1,9}}) (?!\d|[A-Ya-z]) )?
        (?: \ ? (?P<half>[AP]M) \b )?
        (?: \ ? (?P<zone> Z\b | (?:UTC|GMT)\b(?![+-]) | (?:UTC|GMT)? [+-]\d\d (?: :?\d\d )? \b ) )?
        (?(name4) (?: \ (?P<year5>(?:19|20)\d\d) \b )? )
        (?! \w | [:-]\w )
    | (?: ^ | (?<=^\[) | (?<=\bts=) | (?<=\btime=) )
        (?P<epoch> 1\d{{9}} (?: \.\d{{1,9}} | \d{{3}} )? ) (?=[\s\]])
    | (?: ^ | (?<=^\[) )
        (?P<compact> 20\d{{6}} [T\ _-] \d{{6}} (?: \.\d{{1,6}} )? Z? ) (?=[\s\]])
    )""",
    re.VERBOSE | re.ASCII,
)
_EPOCH = lazy(r"(1\d{9})(?:\.(\d{1,9})|(\d{3}|\d{6}|\d{9}))?", re.ASCII)
_MAY_STAMP = lazy(r"^\[?[12]|[:=]")
_REACH = 80
"""How far into a line its timestamp may start."""


def zone_named(name: str) -> tzinfo:
    """`+03:00`, `UTC` or `Europe/Moscow`. Raises ValueError for anything else."""
    if found := re.fullmatch(r"Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d?):?([0-5]\d)?", name.upper()):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone like +03:00 or Europe/Moscow") from None


def in_zone(moment: Moment | None, zone: tzinfo | None) -> Moment | None:
    """A time that the zone has twice or not at all, as its clocks change, stays without one."""
    if zone is None or moment is None or moment.tzinfo:
        return moment
    zoned = moment.replace(tzinfo=zone)
    offset = zoned.utcoffset()
    if offset is None or (
        type(zone) is not timezone and offset != zoned.replace(fold=1).utcoffset()
    ):
        return moment
    return zoned


def _micro(fraction: str | None) -> int:
    return int((fraction or "")[:6].ljust(6, "0"))


def _moment(found: re.Match[str]) -> Moment | None:
    if found["epoch"]:
        return from_epoch(found["epoch"])
    if compact := found["compact"]:
        return datetime.fromisoformat(f"{compact[:8]}T{compact[9:]}")
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "PM")
    second = int(found["second"] or found["second2"] or 0)
    zone = zone_named(found["zone"]) if found["zone"] else None
    clock = time(hour, int(found["minute"]), second, _micro(found["fraction"]), zone)
    day = _date(found)
    return datetime.combine(day, clock) if day else clock


def _date(found: re.Match[str]) -> date | None:
    if found["year6"]:
        month, day = sorted((int(found["one"]), int(found["other"])))
        return date(int(found["year6"]), month, day) if day > 12 or day == month else None
    year = found["year"] or found["year2"] or found["year3"] or found["year4"] or found["year5"]
    if not year:
        return None
    name = found["name3"] or found["name4"]
    month = _MONTHS.index(name) // 3 + 1 if name else int(found["month"] or found["month2"])
    return date(
        int(year), month, int(found["day"] or found["day2"] or found["day3"] or found["day4"])
    )


def _value(found: re.Match[str]) -> Moment | None:
    try:
        return _moment(found)
    except ValueError:
        return None


def from_epoch(text: str) -> datetime | None:
    """Unix time of the years 2001 to 2033, in seconds or in any of their thousandths."""
    found = _EPOCH.fullmatch(text)
    if not found:
        return None
    whole = datetime.fromtimestamp(int(found[1]), UTC)
    return whole.replace(microsecond=_micro(found[2] or found[3]))


def whole(text: str) -> Moment | None:
    """The time that the text is, and nothing else."""
    found = _TIME.fullmatch(text) if len(text) < _REACH else None
    return _value(found) if found else None


def stamp(line: str) -> tuple[Moment | None, int, int]:
    """The timestamp near the start of a line, and where it starts and ends."""
    found = _TIME.search(line, 0, 2 * _REACH) if _MAY_STAMP.search(line, 0, 2 * _REACH) else None
    if not found or found.start() > _REACH or (moment := _value(found)) is None:
        return None, 0, 0
    return moment, found.start(), found.end()


def of_day(moment: Moment) -> float:
    """Seconds since midnight."""
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6
