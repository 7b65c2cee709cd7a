"""Units of acceleration and of time, with their scales, as people write them."""

import re
import unicodedata

from era_msd.lab._motion import G

_LOOK_ALIKES = str.maketrans("аеёорсухмктμ−–⋅·∙", "aeeopcyxmktu--***")


def folded(text: str) -> str:
    """In lower case, and with Latin letters for the Cyrillic ones that look like them."""
    return unicodedata.normalize("NFKC", text).lower().translate(_LOOK_ALIKES)


def pattern(source: str) -> re.Pattern[str]:
    """For text that is `folded`."""
    return re.compile(source.translate(_LOOK_ALIKES))


_S = "(?:s|sec|с|сек)"
_SQUARE = rf"(?:(?:/|p|_|_?per_?)?{_S}(?:\^|\*\*)?2|/{_S}/{_S}|[*.]?{_S}(?:\^|\*\*)?-2|/?ss)"
_ACCELERATIONS = [
    (pattern(spelling), size)
    for spelling, size in (
        (r"g|gn|g's|gs|g[-_]?force", G),
        (r"(?:m|milli[-_]?)g", G / 1000),
        (r"(?:u|мк|micro[-_]?)g", G / 1e6),
        (f"m{_SQUARE}", 1.0),
        (f"cm{_SQUARE}", 0.01),
        (f"mm{_SQUARE}", 0.001),
        (f"ft{_SQUARE}", 0.3048),
    )
]
_TIMES = [
    (pattern(spelling), size)
    for spelling, size in (
        (r"s|secs?|seconds?|с|сек|секунд[ыа]?", 1.0),
        (r"ms|msecs?|millis|millisec(?:ond)?s?|мс|мсек|миллисекунд[ыа]?", 1e-3),
        (r"us|usecs?|micros|microsec(?:ond)?s?|мкс|мксек|микросекунд[ыа]?", 1e-6),
        (r"ns|nsecs?|nanos|nanosec(?:ond)?s?|нс|наносекунд[ыа]?", 1e-9),
    )
]
_SCALED = re.compile(
    r"""×? (?: 10 (?: \^ | \*\* | (?=-) ) (?P<power>-\d\d?)
        | 1 / (?P<part>[1-9]\d{0,8})
        | (?P<factor> (?: 0 | [1-9]\d{0,8} )? [.,] \d{1,12} (?: e-?\d\d? )?
            | [1-9]\d{0,8} (?: e-?\d\d? )? )
    )? [*×]? (?P<unit>\D.*?) (?: / (?:lsb|count|digit|bit) )?""",
    re.VERBOSE | re.ASCII,
)


def _size(text: str, units: list[tuple[re.Pattern[str], float]], most: float) -> float | None:
    plain = folded(text).strip().replace("\u2044", "/")
    # Spaces within a number would join two.
    if len(plain) > 60 or re.search(r"\d[.,]?\s+\d", plain):
        return None
    if not (found := _SCALED.fullmatch("".join(plain.split()).rstrip("."))):
        return None
    factor = float((found["factor"] or "1").replace(",", "."))
    factor *= 10 ** int(found["power"] or 0) / int(found["part"] or 1)
    size = next((size for spelling, size in units if spelling.fullmatch(found["unit"])), 0)
    return factor * size if size and factor and (factor <= 1 or size < most) else None


def acceleration(text: str, *, of_heading: bool = False) -> float | None:
    """The m/s² in `g`, `mg` or `0,1 м/с²`. In a heading, `16 g` may be a range, and so is none."""
    return _size(text, _ACCELERATIONS, 1 if of_heading else 10)


def duration(text: str) -> float | None:
    """The seconds in `ms` or `0.1 s`. A Latin capital C is that of a temperature."""
    return None if text.strip() == "C" else _size(text, _TIMES, 1)
