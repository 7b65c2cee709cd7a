"""What one heading of a table says: the time or an axis, and in which unit."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

from era_msd.lab._motion import G
from era_msd.lab.crash import _units
from era_msd.lab.crash._units import folded, pattern

_MAX_LENGTH = 120


class Heading(NamedTuple):
    """A heading, as far as it is understood.

    Attributes:
        role: `time`, `x`, `y` or `z`; `other` for another quantity; empty if it tells none.
        unit: In seconds or in m/s², if it names one that is known.
        whole: Whether every word of it is understood.
        firm: Whether it says in so many words that it is acceleration.
        hint: The unit that it has among words which may change its meaning.
    """

    role: str = ""
    unit: float | None = None
    whole: bool = False
    firm: bool = False
    hint: float | None = None


def _vocabulary(**kinds: str) -> re.Pattern[str]:
    return pattern("|".join(f"(?P<{kind}>{words})" for kind, words in kinds.items()))


# The first that fits is taken, so a word comes before those that it starts with.
_OF_AXIS = _vocabulary(
    filler="axis|along|linear|lin|user|total|motion|sensor|imu|vehicle|body|sled|cog|cg|filtered"
    "|filt|calibrated|uncalibrated|value|in|ось|оси|по(?!пер)|вдоль|датчика?|линейное|кузова?",
    channel="channel|chan|ch|канал|cfc",
    force="g-?force|gf|перегрузк[аи]",
    acceleration="accelerometer|accelerations?|accel|accl|acc|акселерометр|ускорени[ея]|ускор"
    "|уск|a",
    x=r"longitudinal|продольн(?:ое|ая|ой|ый)|продольн|прод|x",
    y=r"lateral|transverse|transversal|поперечн(?:ое|ая|ой|ый)|боков(?:ое|ая|ой)|поперечн|попер|y",
    z=r"vertical|vert|вертикальн(?:ое|ая|ой|ый)|вертикальн|верт|z",
    short_x="long|lon",
    short_y="lat",
    g="g",
)
_OF_TIME = _vocabulary(
    time="timestamp|datetime|time|stamp|elapsed|epoch|uptime|unix|utc|ts|время|времени|t",
    date="date|дата",
    filler="relative|rel|absolute|abs|since|start|logging|sample|iso|local|system|in|and|метка"
    "|отметка|от|начала|и",
)
_OTHER = pattern(
    r"gyr|magn|angul|angle|rotat|orient|euler|quat|veloc|speed|displ|posit|jerk|compass|гиро|магн"
    r"|угл|угол|скорост|перемещ|координат|\b(?:mag|rot|ang|vel|pos|rate|omega)[xyz]?\b"
    r"|\b[wωbmvqr] ?[xyz]\b|\b[xyz](?:mag|rot|vel|pos)\b"
)
_GRAVITY = pattern(r"grav|гравит")
_GYROSCOPE = pattern(r"\bg ?[xyz]\b")
_TIME_WORD = pattern(r"time|врем|^t(?![^\W_])")
_OTHER_UNIT = pattern(
    r"(?:rad|deg|°|град|рад)(?:/.*)?|m?dps|rpm|[unm]?t|м?к?тл|gauss|[mck]?m(?:/[sсhч])?|k?n"
)
_CLOCK = pattern(r"(?:[ydгд]+[-./ ]|m+[-./])*[t ]?(?:[hч]+:)?m+:[sс]+(?:[.,:][0fsсm]+)?|txt")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_TIMES = re.compile(r"(?<![^\W\dg])[xх](?= ?(?:10|0[.,]))")
"""The letter as a sign of multiplication."""
_TOKEN = re.compile(r"[gG]-[fF]orce|[^\W\d_]+|\d+|[^-\s_.,:/()\[\]{}\"']")
_HUMP = re.compile(r"(?<=[a-zа-я])(?=[A-ZА-Я])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


def _kinds(name: str, vocabulary: re.Pattern[str]) -> list[str]:
    """Of each word, where words may run together. One that is not known is `?`."""

    def of_word(word: str) -> list[str] | None:
        found = list(vocabulary.finditer(folded(word)))
        is_covered = "".join(each[0] for each in found) == folded(word)
        return [each.lastgroup or "?" for each in found] if is_covered else None

    kinds: list[str] = []
    for token in _TOKEN.findall(name):
        if token.isdigit():
            # Any other number may be a scale.
            before = kinds[-1] if kinds else ""
            is_index = before == "acceleration" and token in list("123456789")
            kinds.append("filler" if is_index or before == "channel" or token == "8601" else "?")
        else:
            parts = (of_word(part) or ["?"] for part in _HUMP.split(token))
            kinds += of_word(token) or [kind for part in parts for kind in part]
    return kinds


def _split(text: str, size: Callable[[str], float | None]) -> tuple[str, float | None, bool]:
    """The name, the unit, and whether brackets or a comma set that apart."""
    sizes = {found[0]: unit for found in _BRACKETS.finditer(text) if (unit := size(found[1]))}
    if len(set(sizes.values())) == 1:
        name = _BRACKETS.sub(lambda found: " " if found[0] in sizes else found[0], text)
        return name, next(iter(sizes.values())), True
    for cut in re.finditer(r"^|(?<!\d),|,(?!\d)|[\s_/]|(?<=[a-z])(?=[A-Z])|(?<=[XYZ])(?=g$)", text):
        if unit := size(text[cut.end() :]):
            return text[: cut.start()], unit, cut[0] == ","
    return text, None, False


def _remarks(text: str) -> Iterator[str]:
    """What stands where a unit would."""
    yield from _BRACKETS.findall(text)
    yield from (text.rpartition(mark)[2] for mark in ",_ " if mark in text)


def _leaves_unit(name: str, is_apart: bool) -> bool:
    """Whether words that are not known can be no part of the unit, nor a scale."""
    return is_apart and not re.search(r"10|0[.,]\d|[*×^/(\[]", name)


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell[:_MAX_LENGTH]).strip().lstrip("#% ")


@lru_cache(maxsize=1024)
def of_axis(cell: str) -> Heading:
    """Read it as the heading of an acceleration."""
    text = _BRACKETS.sub(lambda found: _TIMES.sub("*", found[0]), _plain(cell))
    name, unit, is_apart = _split(text, partial(_units.acceleration, of_heading=True))
    kinds = set(_kinds(name, _OF_AXIS))
    if "force" in kinds or ("g" in kinds and kinds & {"short_x", "short_y"}):
        unit = unit or G
    is_named = bool(kinds & {"acceleration", "force"})
    firm = is_named or unit is not None
    words = folded(" ".join(_TOKEN.findall(_HUMP.sub(" ", _BRACKETS.sub(" ", name)))))
    remarks = (folded(each).strip() for each in _remarks(text))
    is_other = _GYROSCOPE.search(words) or any(map(_OTHER_UNIT.fullmatch, remarks))
    if "?" in kinds and _OTHER.search(words):
        return Heading("other")
    if not is_named and (_GRAVITY.search(words) or (not firm and is_other)):
        return Heading("other")
    axes = {kind[-1] for kind in kinds if kind in ("x", "y", "z") or (firm and "short" in kind)}
    whole = "?" not in kinds and len(axes) <= 1 and len(cell) <= _MAX_LENGTH
    sure = unit if whole or _leaves_unit(name, is_apart) else None
    return Heading(axes.pop() if len(axes) == 1 else "", sure, whole, firm, unit)


@lru_cache(maxsize=1024)
def of_time(cell: str) -> Heading:
    """Read it as the heading of the time."""
    text = _BRACKETS.sub(lambda m: "" if _CLOCK.fullmatch(folded(m[1])) else m[0], _plain(cell))
    name, unit, is_apart = _split(text, _units.duration)
    first, *rest = re.split(r"[\s_]+", text)
    if unit is None and rest and len(first) > 3 and (unit := _units.duration(first)):
        name = " ".join(rest)
    kinds = set(_kinds(name, _OF_TIME))
    whole = "?" not in kinds and len(cell) <= _MAX_LENGTH
    sure = unit if whole or _leaves_unit(name, is_apart) else None
    # A letter among unknown words, as in `B (T)`, is no time.
    is_time = "time" in kinds and (whole or _TIME_WORD.search(folded(text)))
    if is_time or (whole and unit):
        return Heading("time", sure, whole, hint=unit)
    return Heading("date" if whole and "date" in kinds else "", sure, whole, hint=unit)
