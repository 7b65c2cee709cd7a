"""One line of a log or of any other text, as pieces with their origin."""

import re
from datetime import datetime
from itertools import islice

from msgspec import Struct
from msgspec.structs import replace

from era_msd._intake import times
from era_msd._intake.origin import Moment, Origin
from era_msd._intake.pieces import SHORTEST, Choice, Flow, Item, Medium, Piece, Skip, Standing
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.settings import Settings
from era_msd._intake.spelling import notation
from era_msd._intake.spelling.notation import Spot
from era_msd._intake.spelling.peers import Link, Links, Peers, peers_in, tells_way
from era_msd._intake.spelling.readings import Radix
from era_msd._wire.patterns import lazy

MAX_SPOTS = 65536
_MAX_SHAPES = 65536
_MAX_QUIET = 16384
_OPENING = 16
_CONTEXT = 200
"""How many characters before and after the bytes may tell who sent them."""

_MODEM = lazy(
    r"""(?: (?: [TR]X | << | >> | <-+ | -+> ) [:\s]* )? (?:
        AT (?: $ | [+&^$\#%*] | [A-Z]\d*$ | D[\d+] )
        | [+^] [A-Z] [A-Z0-9 ]*+ (?: : | $ )
        | \# (?-i: [A-Z]{3,}+ ) :
        | (?: OK | ERROR | RING | RDY | BUSY | NO\ (?: CARRIER | ANSWER )
            | CONNECT (?: \ \w+ )? | SEND\ OK | > ) $
    )""",
    re.IGNORECASE | re.VERBOSE,
)
_FURNITURE = lazy(
    r"(?i)[\w\s*]{1,80}(?:\[\w*\])+\s*=$|[\w\s]{1,80}_len\s*=\s*\d+;$|[\W_]{1,200}$|```\w*$|sep=.$"
    r"|\"?(?:hex|msd|data|message|packet|pdu)\"?$"
)
"""What stands around bytes, and is not worth counting."""
_SEND_MARK = lazy(r"\^Z$|<ctrl.z>$", re.IGNORECASE)
_NUMBERS = lazy(r"\w*\d\w*|\b[a-fA-F]{4,}\b|(?<=byte)s|\s")
_IDS = lazy(r"[\da-f]{1,12}|(?<=\d)[A-F]{1,8}")
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_MAY_BEGIN = lazy(r"\\|(?<![\w.-])(?<!\d:)(?:(?:0[xX])?01|1(?![\w.]))|(?:-?\d+[, ]+){10}")
"""Where the digits matter: in what may start a packet, and in a list that may be of bytes."""
_LABEL = lazy(r"(?<!\w)([^\W\d]+?)s?(?:\W++(?:\w*\d\w*)?+)*+$")
"""The last word that is no number."""
_SAYS_BYTES = lazy(
    r"(?i)(?:[<>] ?[\w.:]+\]|\b(?:[rt]x|recv|received|sent|hex|data|raw|payload|packet|bytes?)"
    r"|[<>]|<-)[\s:=\"']{1,3}$|[\d.]{7}:\d+\]?:? $|\w\[\d+\] ?[=:] ?$"
)
_BEGINS = lazy(rb"\x01(?:\0(?:[\0-\x3f](?:[\x0b\x10].*)?)?)?", re.S)
"""As the first read of nearly every connection does, however short it is."""
_MAY_SAY = lazy(r"""01|1,? ?0|\[1\]|AQ|[\dA-Fa-f\]]["';]*+$|b['"]""")
"""What any line has of which `_is_bytes` holds."""
_COUNTS = lazy(r"(?i):$|\d ?(?:bytes?|b)\b|\b(?:len|length|size)\b")


class Shape(Struct, frozen=True, gc=False):
    """What the words before the bytes say, for all lines that have the same."""

    link: Link
    flow: Flow
    sender: str | None
    receiver: str | None
    standing: Standing = Standing.AMONG


class LineReader:
    """Reads the lines of one file in order, since what one means may depend on those before.

    Attributes:
        like: The shapes of lines that end in their only hex, by all that is between it and the
            timestamp. With `stamp_end` and `iso`, it lets a log read such lines by itself.
        before: How the last line spelt its bytes.
    """

    def __init__(self, settings: Settings) -> None:
        self.links = Links()
        self.like: dict[str, Shape] = {}
        self.stamp_end = 0
        self.iso = False
        self.before: Radix | None = None
        self.last: Shape | None = None
        """Of the last line, if that ended in bytes which a line of nothing else may continue."""
        self._settings = settings
        self._shapes: dict[tuple[str, str], Shape] = {}
        self._patterns: dict[tuple[str, str], Radix] = {}
        self._openings: set[str] = set()
        """Of the patterns, so that most other lines are not searched for a few bytes."""
        self._outlines: set[str] = set()
        """The keys of `like` without their numbers and ids."""
        self._quiet: set[bytes] = set()
        """Lines with zeros for their digits, that have no bytes by the patterns so far."""
        self._radixes: set[Radix] = set()
        self._uncounted: set[tuple[str, str]] = set()
        self._announced: tuple[Shape, Moment | None] | None = None
        self._below: Radix | None = None
        """How bytes below a caption were last spelt."""
        self._caption: tuple[str, Moment | None] | None = None

    def shape(self, head: str, tail: str = "") -> Shape:
        key = head[-_CONTEXT:], tail[:_CONTEXT]
        shape = self._shapes.get(key)
        if shape is None or not shape.link.open:
            peers = peers_in(" ".join(key)) if head or tail else Peers()
            label = found[1] if (found := _LABEL.search(key[0][-40:])) else ""
            flow = self.links.flow(peers, label, Medium.LINES)
            if len(self._shapes) >= _MAX_SHAPES:
                self._shapes.clear()
            shape = Shape(self.links.link(peers), flow, peers.sender, peers.receiver)
            self._shapes[key] = shape
        return shape

    def read(self, line: str, outer: Origin) -> list[Item]:
        """`outer` has the place, and what a row tells if the line is a cell of one."""
        before, last, self.before, self.last = self.before, self.last, None, None
        caption, self._caption = self._caption, None
        announced, self._announced = self._announced, None
        text = notation.normalised(line)
        moment, start, end = times.stamp(text)
        if moment is not None:
            moment = times.in_zone(moment, self._settings.zone)
            outer = replace(outer, time=moment)
            bracketed = text[:start] == "[" and text[end : end + 1] == "]"
            text = text[end + 1 :] if bracketed else text[:start] + text[end:]
        text = text.strip()
        bare = _SEND_MARK.sub("", notation.without_comment(text)).rstrip()
        modem = _MODEM.match(text)
        if not bare and not modem and (moment is None or not text):
            if self._settings.traced:
                self.links.note(text, outer.place)
            return []
        row = None if self._settings.form == "base64" else notation.shown_row(text)
        if row:
            bare = text[: row.end]
            readings = () if row.start else row.readings
        else:
            readings = notation.alone(
                bare, self._settings.form, before or (caption and self._below)
            )
        ends: list[Item] = []
        if readings:
            shape = self.shape("")
            if moment is None and caption and not last and _announces(caption[0]):
                last, self._below = self.shape(caption[0]), readings[0].radix
                announced = last, caption[1]
            if moment is None and announced and announced[0] is last:
                self._announced, outer = announced, replace(outer, time=announced[1] or outer.time)
            if readings[0].radix is Radix.HEX and not self._announced:
                self._remember(line, shape, start, end, Standing.ALONE)
            else:
                self.like.pop("", None)
            shape = (moment is None and last) or shape
            spots = [(Spot(0, len(bare), readings, Standing.ALONE), shape)]
        else:
            found = [row] if row else self._spots(bare, learn=not modem)
            if bare != text and not any(spot.standing > Standing.FAINT for spot in found):
                whole = self._spots(text, learn=not modem)
                bare, found = (text, whole) if whole else (bare, found)
            if len(found) > MAX_SPOTS:
                cause = f"has more than {MAX_SPOTS} runs of digits"
                return [Problem(ProblemKind.LIMIT, outer, cause)]
            if all(spot.standing is Standing.FAINT for spot in found):
                self._caption = text[: 2 * _CONTEXT], moment
                self.like.pop("", None)
                ends += self.links.ended_by(text[: 2 * _CONTEXT])
            if not found:
                uncounted = modem or (_FURNITURE.match(text) and not self._settings.form)
                return ends if uncounted else [self._skip(outer), *ends]
            found = [self._after_count(bare, spot) for spot in found]
            spots = [(spot, self._shape_of(bare, spot)) for spot in found]
            if len(spots) == 1 and found[0].end == len(text):
                self._remember(line, spots[0][1], start, end, found[0].standing)
        spot, shape = spots[-1]
        if len(spots) == 1 and len(bare) - spot.end < 4:
            self.last, self.before = shape, spot.readings[0].radix
        each = [pieces(spot, _origin(outer, shape), shape.flow) for spot, shape in spots]
        return [choice(each), *ends]

    def _skip(self, origin: Origin) -> Skip:
        form = self._settings.form
        return Skip(origin, origin.place.unit, cause=f"is no {form}" if form else "")

    def _spots(self, text: str, *, learn: bool) -> list[Spot]:
        """Most lines without any are like an earlier one but for their digits."""
        if len(text) > 2 * _CONTEXT or not text.isascii():
            return self._search(text, learn=learn)
        outline = text.encode().translate(_ZEROED)
        if outline in self._quiet and not _MAY_BEGIN.search(text):
            return []
        spots = self._search(text, learn=learn)
        if not spots and not _MAY_BEGIN.search(text):
            if len(self._quiet) >= _MAX_QUIET:
                self._quiet.clear()
            self._quiet.add(outline)
        return spots

    def _search(self, text: str, *, learn: bool) -> list[Spot]:
        found = notation.among(text, self._settings.form, base64=Radix.BASE64 in self._radixes)
        spots = list(islice(found, MAX_SPOTS + 1))
        plain = [spot for spot in spots if spot.standing > Standing.FAINT]
        long = [spot for spot in plain if len(spot.readings[0].data) >= SHORTEST]
        at = max((spot.end for spot in long), default=0)
        if len(text) > 2 * _CONTEXT or at == len(text):
            return spots
        opening = _NUMBERS.sub("", text)[:_OPENING] if self._openings else ""
        known = any(opening[:size] in self._openings for size in range(len(opening) + 1))
        if not (known or (not plain and _MAY_SAY.search(text))):
            return spots
        short = notation.short(text, at, self._radixes)
        few = [spot for spot in short if spot.readings and not spot.readings[0].half]
        like = (self._like_earlier(text, spot) for spot in few) if known else ()
        if best := max(filter(None, like), key=_reach, default=None):
            return [*long, best]
        if plain:
            return spots
        said = (spot for spot in few if _is_bytes(text, spot, begins=learn))
        return [best] if (best := max(said, key=_reach, default=None)) else spots

    def _like_earlier(self, text: str, spot: Spot) -> Spot | None:
        """A few digits are bytes in a line like one that had many."""
        radix = self._patterns.get(_pattern(text, spot))
        if radix is Radix.DECIMAL and text.startswith(("0x", "0X"), spot.start):
            return spot
        readings = tuple(reading for reading in spot.readings if reading.radix is radix)
        return spot._replace(readings=readings) if readings else None

    def _after_count(self, text: str, spot: Spot) -> Spot:
        """A first pair is the count of the others, if that has been so in all like lines."""
        reading, first = spot.readings[0], text[spot.start : spot.start + 3]
        if first[2:] != " " or reading.radix is not Radix.HEX:
            return spot
        if len(self._uncounted) >= _MAX_SHAPES:
            self._uncounted.clear()
        pattern, count = _pattern(text, spot), len(reading.data)
        if first == f"{count - 1} " and pattern not in self._uncounted:
            rest = reading._replace(data=reading.data[1:])
            return Spot(spot.start + 3, spot.end, (rest, reading), spot.standing)
        if count > 9 and not text.endswith(f" {count} ", 0, spot.start):
            self._uncounted.add(pattern)
        return spot

    def _shape_of(self, text: str, spot: Spot) -> Shape:
        head = text[max(spot.start - _CONTEXT, 0) : spot.start]
        tail, reading = text[spot.end : spot.end + _CONTEXT], spot.readings[0]
        if len(self._patterns) >= _MAX_SHAPES:
            self._patterns.clear()
            self._openings.clear()
        # Base64 is what any long word is, so only one that starts or ends as none does is learnt.
        word = text[spot.start : spot.end]
        if reading.radix is not Radix.BASE64 or word[-1] == "=" or word.startswith("AQ"):
            if (pattern := _pattern(text, spot)) not in self._patterns:
                self._patterns[pattern] = reading.radix
                self._quiet.clear()
            self._openings.add(pattern[0][:_OPENING])
            self._radixes.add(reading.radix)
        return self.shape(head, tail)

    def _remember(self, line: str, shape: Shape, start: int, end: int, standing: Standing) -> None:
        head, _, digits = line.rpartition(" ")
        if standing is Standing.FAINT or not notation.is_hex(digits) or len(head) > _CONTEXT:
            return
        if notation.is_hex(head[end:].rpartition(" ")[2]) or start > 1 or not line.isascii():
            return
        if head.isspace():
            return
        if len(self.like) >= _MAX_SHAPES:
            self.like.clear()
        self.like[head[end:]] = Shape(
            shape.link, shape.flow, shape.sender, shape.receiver, standing
        )
        if not start and standing is Standing.AMONG and len(self._outlines) < _MAX_SHAPES:
            self._outlines.add(_IDS.sub("0", head[end:]))
        if end != self.stamp_end:
            self.stamp_end, self.iso = end, _is_iso(head[:end])

    def like_but_for_ids(self, words: str) -> Shape | None:
        """The shape of a new connection's line, whose `words` are those of `like`."""
        if _IDS.sub("0", words) not in self._outlines or notation.is_hex(words.rpartition(" ")[2]):
            return None
        if len(self.like) >= _MAX_SHAPES:
            self.like.clear()
        shape = self.like[words] = self.shape(f"{words} ".lstrip())
        return shape


def _is_iso(stamp: str) -> bool:
    try:
        return datetime.fromisoformat(stamp) == times.whole(stamp)
    except ValueError:
        return False


def _announces(caption: str) -> bool:
    """Whether a line without bytes tells who sent those below it."""
    return tells_way(caption) and bool(_COUNTS.search(caption) or peers_in(caption).name)


def _is_bytes(text: str, spot: Spot, *, begins: bool) -> bool:
    """A few digits are bytes after a word for bytes, or where they may start a packet."""
    reading, word = spot.readings[0], text[spot.start : spot.end]
    if begins and len(word) > 1 and _BEGINS.fullmatch(reading.data):
        return len(word) > 2 or text[spot.start - 1 : spot.start] in " =\"'"
    ends = not text[spot.end :].strip("\"';") and spot.standing > Standing.FAINT
    return ends and _SAYS_BYTES.search(text, max(spot.start - 60, 0), spot.start) is not None


def _reach(spot: Spot) -> tuple[int, int]:
    """A count stands before its bytes, so the last spot is the likeliest, and then the longest."""
    return spot.end, -spot.start


def _pattern(text: str, spot: Spot) -> tuple[str, str]:
    head, tail = (
        text[max(spot.start - _CONTEXT, 0) : spot.start],
        text[spot.end : spot.end + _CONTEXT],
    )
    return _NUMBERS.sub("", head), _NUMBERS.sub("", tail)


def _origin(outer: Origin, shape: Shape) -> Origin:
    if not (shape.sender or shape.receiver):
        return outer
    return Origin(outer.place, outer.time, shape.sender, shape.receiver, outer.columns)


def pieces(spot: Spot, origin: Origin, flow: Flow) -> tuple[Piece, ...]:
    return tuple(
        Piece(data, origin, flow, spot.standing, half, fault, radix is Radix.DECIMAL)
        for data, radix, half, fault in spot.readings
    )


def choice(spots: list[tuple[Piece, ...]]) -> Piece | Choice:
    return spots[0][0] if len(spots) == 1 == len(spots[0]) else Choice(tuple(spots))
