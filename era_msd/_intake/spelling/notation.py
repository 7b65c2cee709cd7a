"""Where in a line bytes are spelt."""

import re
import unicodedata
from collections.abc import Container, Iterator
from itertools import islice
from typing import NamedTuple

from era_msd._intake.pieces import SHORTEST, Standing
from era_msd._intake.settings import Form
from era_msd._intake.spelling import readings as read
from era_msd._intake.spelling.readings import Radix, Readings
from era_msd._wire.patterns import lazy


class Spot(NamedTuple):
    start: int
    end: int
    readings: Readings
    standing: Standing = Standing.AMONG


_LOOK_ALIKES = str.maketrans(
    "АВСЕавсеХх\u2010\u2011\u2012\u2013\u2014\u2212", "ABCEabceXx------", "\u200b\u200e\u200f\u00ad"
)
HASH_COMMENT = lazy(r"#(?!define |(?:[A-ZА-Я]{3,8}(?:/0)?[!?]|N/A|Н/Д)\"?(?:[,;\t]|$)).*")
"""A spreadsheet's `#REF!` in one cell starts no comment, and must not hide the rest of its row."""
_QUOTED = r"""(?<!\\)(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""
_COMMENT = lazy(
    rf"((?<!\w)b?{_QUOTED})"
    rf"|(?:^|\s)(?://|--\s|;\s*+[^\s0-9A-Fa-f#]).*|{HASH_COMMENT.pattern}|/\*.*?(?:\*/|$)"
)

_H = "[0-9A-Fa-f]"
_PREFIX = r"(?:0[xX]|\\{1,2}x|[xX]'|\$)"
_WRAPPING = "\"'()[]{}<>;, \t"
_SEPARATORS = lazy(r"[\s:,;.\-_|]+")
_PLAIN = lazy(rf"{_PREFIX}?({_H}++)")
_DIGITS = lazy(f"{_H}++")
_GROUPS = lazy(rf"{_H}++(?:[\s:,;.\-_|]++{_H}++)++")
_NUMBER = (
    rf"(?:\(\w++\)\s*+)?(?:(?:0[xX]|\\x|\$){_H}{{1,2}}+|0b[01]{{8}})(?:_?[uU]8?|\.toByte\(\))?"
)
_LIST = lazy(rf"(?:(?:{_NUMBER}|(?:\(\w++\)\s*+)?-?[0-9]{{1,3}}+)(?:[\s,;]++|$))++")
_NEGATIVE = lazy(r"[\s,;]-[1-9]")
_PREFIXED = lazy(rf"(?:{_PREFIX}{_H}++[uU]?[\s:,;\-\"']*+)++")
_ESCAPE = lazy(rf"\\(?:x{_H}{{2}}|[0-3][0-7][0-7])")
_LITERALS = lazy(rf"(?:(?P<b>\bb)|(?<!\w)[LuU]?)(?P<literal>{_QUOTED})")
_GDB = lazy(r"^\$\d+ = \"(?=.*<repeats ).*")
_BRACKETS = lazy(r"[{\[](?=\s*+(?:\(\w[\w ]{1,15}\)\s*+)?[-\d'])([^{}\[\]]*+)[}\]]")
_RUNS = lazy(
    rf"""(?: (?<!\w) | (?<=\\[nrt]) ) (?:
        (?P<bits> (?: [01]{{8}} \ ){{10,}} [01]{{8}} )
        | (?: 0[xX] | (?<=\\)x )? (?P<hex> {_H}{{22,}}+ )
        | (?P<list> (?: {_NUMBER} [\s,]{{0,3}}+ ){{3,}} {_NUMBER} )
        | (?<!\d[:.]) (?P<pairs> {_H}{{2}} (?P<mark>[ :,-]|,\ ) {_H}{{2}}
            (?: (?P=mark) \ ? {_H}{{2}} (?!\w) ){{2,}}+ ) (?! (?P=mark) \d (?:\d\d)? (?P=mark) )
        | (?P<groups> (?: {_H}{{4}} \ ){{5,}} (?:{_H}{_H}){{1,2}}
            | (?: {_H}{{8}} \ ){{2,}} (?:{_H}{_H}){{1,4}} )
        | (?P<decimal> (?: -? [0-9]{{1,3}} (?: ,\ ? | \ ) ){{10,}} -? [0-9]{{1,3}} )
    ) (?!\w)""",
    re.VERBOSE,
)
_DRESSED = lazy(
    rf"""(?<![\w%]) (?: (?: \[{_H}{{2}}\] | <{_H}{{2}}> | %{_H}{{2}} | &H{_H}{{2}} | \b0?{_H}{{2}}h
        | '{_H}{{2}}' | "{_H}{{2}}" | '0x{_H}{{1,2}}' )
        (?: ,?\ ? (?=[\[<%&'"\w]) )? ){{4,}} (?![\w%])""",
    re.VERBOSE,
)
_DRESSED_PAIR = lazy(rf"(?:0x|0(?={_H}{{2}}h))?({_H}{{1,2}})")
_UNPADDED = lazy(rf"(?<![\w.]){_H}{{1,2}}+(?:[ :,]{_H}{{1,2}}+(?!\w)){{10,}}+")
_MAY_RUN = lazy(
    r"""[\dA-Fa-f](?:[\dA-Fa-fxXhH\s,:$&%'"<>\[\]\\-]{8}"""
    r"""|,\s*+\(|\.to|(?<=\d)_?[uU]|[uU]8?,)"""
)
"""Spares prose the search for each notation."""
_DASHED = lazy(rf"{_H}{{2}}(?:-{_H}{{2}})++")
_TOKEN = lazy(r"(?:[A-Za-z0-9+/_-]|%2[BbFf]){15,}+(?:=|%3[Dd]){0,2}")
_PERCENT = lazy("%(..)")
_SHORT = lazy(
    rf"""(?<![\w.]) (?<![.\]]:) (?<!\.\d:) (?<!\.\d\d:) (?<!\.\d\d\d:) (?:
        (?P<list> 0[xX]{_H}{{2}} (?: ,?\ ? 0[xX]{_H}{{2}} )++ )
        | (?P<groups> (?: {_H}{{4}} \  )+ (?:{_H}{_H}){{1,2}}
            | (?: {_H}{{8}} \  )+ (?:{_H}{_H}){{1,4}} )
        | (?: 0[xX] )? (?P<hex> (?: {_H}{{2}} (?: [ :-] {_H}{{2}} (?!\w) )++ | {_H}++ ) )
    ) (?!\w|\.\w)
    | \[ (?P<array> [-\dxXa-fA-F, ]{{1,60}}+ ) \]""",
    re.VERBOSE,
)
_SHORT_DECIMAL = lazy(r"(?<![\w.-])(?<!\d:)-?\d{1,3}+(?:(?:, ?| )-?\d{1,3}+(?![\w.]))*+(?![\w.])")
_ROW_START = lazy(rf"(?<![^\s:|\]>])(?=(?:{_H}{_H}){{1,4}}+[ |])")
_SHORT_BASE64 = lazy(r"(?<![\w+/])[A-Za-z0-9+/]{2,16}+={0,2}(?![\w=])")
_LENGTH_BEFORE = lazy(r"(?i)\b(?:len|length|size|длинa)[ =:(]{0,3}$")
_LENGTH_AFTER = lazy(r"(?i) ?(?:bytes|octets|бaйт)")
_ROW_GROUP = lazy(rf"(\s{{0,2}}-?)((?:{_H}{_H}){{1,16}}+)(?![^\s|-])")
_CHARACTERS = "".join(chr(octet) if 32 <= octet < 127 else "." for octet in range(256))
_UNSHOWN = lazy("[^!-~]")


def normalised(line: str) -> str:
    return line if line.isascii() else unicodedata.normalize("NFKC", line).translate(_LOOK_ALIKES)


def without_comment(line: str) -> str:
    marked = "#" in line or "/" in line or ";" in line or "--" in line
    return _COMMENT.sub(r"\1", line) if marked else line


def shows(data: bytes, column: str) -> bool:
    """Whether the text is the column of characters that a dump has beside these bytes."""
    wanted = data.decode("latin-1").translate(_CHARACTERS).replace(" ", "")
    given = _UNSHOWN.sub(".", "".join(column.split()))
    return bool(given) and given in (
        wanted,
        f"|{wanted}|",
        f"|{wanted}",
        f"{wanted}|",
        f">{wanted}<",
    )


def row_groups(text: str) -> tuple[list[str], int]:
    """The hex that a row of a dump starts with, and where it ends.

    The column of characters after it can look like hex, so it is found by what it shows.
    """
    groups: list[str] = []
    at, before_gap = 0, None
    while len(groups) < 64 and (found := _ROW_GROUP.match(text, at)):
        gap = len(found[1]) > 1
        if groups and (gap or not len(groups) % 8):
            data = bytes.fromhex("".join(groups))
            if shows(data, text[at : at + 200]):
                return groups, at
            before_gap = before_gap or (gap and len(data) % 4 and (groups[:], at))
        groups.append(found[2])
        at = found.end()
    if before_gap and not shows(bytes.fromhex("".join(groups)), text[at : at + 200]):
        return before_gap
    return groups, at


def shown_row(text: str) -> Spot | None:
    """A row of a dump after any other text. The column of characters that ends it proves it."""
    if len(text) > 300 or not ("  " in text or "|" in text):
        return None
    for found in islice(_ROW_START.finditer(text), 6):
        groups, size = row_groups(text[found.start() :])
        data, end = bytes.fromhex("".join(groups)), found.start() + size
        if text[end:].startswith(("  ", " |", "|")) and shows(data, text[end:]):
            return Spot(found.start(), end, (read.Reading(data),))
    return None


def _in_columns(groups: list[str]) -> bool:
    """Whether the groups are values side by side, which must not complete one another."""
    sizes = list(map(len, groups))
    even = len(set(sizes[:-1])) == 1 and sizes[-1] <= sizes[0] and (len(sizes) > 2 or sizes[0] < 22)
    return not even and max(sizes) > 3 and not 2 * SHORTEST > max(sizes) < sum(sizes) - 16


def _pairs(groups: list[str], before: Radix | None) -> Readings:
    """The first may be a length or a channel, which a reading without it shows."""
    found = read.of_groups(groups, before)
    long = len(groups) > SHORTEST and len(groups[0]) == 2 == len(groups[1])
    return (*found, found[0]._replace(data=found[0].data[1:])) if long else found


def alone(text: str, form: Form | None = None, before: Radix | None = None) -> Readings:
    """What text that is nothing but bytes stands for, or else nothing."""
    bare = text.strip().strip(_WRAPPING).strip()
    plain = _PLAIN.fullmatch(bare)
    surely_hex = plain and len(bare) >= 2 * SHORTEST and not bare.isalpha()
    if form == "base64" or (before is Radix.BASE64 and not surely_hex):
        if coded := read.of_base64(bare):
            return (coded,)
        if form:
            return ()
    if plain:
        undoubted = form or plain.start(1)
        return (read.of_hex(plain[1]),) if undoubted else read.of_groups([bare], before)
    signed = not form and _NEGATIVE.search(bare) and _LIST.fullmatch(bare)
    if not signed and _GROUPS.fullmatch(bare):
        groups = _SEPARATORS.split(bare)
        if form or (":" in bare and max(map(len, groups)) < 3):
            found = read.of_groups(groups, Radix.HEX)
            return (next(each for each in found if each.radix is Radix.HEX),)
        if _in_columns(groups):
            return ()
        if not bare.startswith("0b") or len(groups[0]) != 10:
            listed = "{" in text and "," in text
            return read.of_list(bare, code=True) if listed else _pairs(groups, before)
    if _PREFIXED.fullmatch(bare):
        numbers = re.findall(rf"{_PREFIX}({_H}+)", bare)
        if max(map(len, numbers)) < 2 * SHORTEST:
            return (read.of_hex("".join(number.zfill(2) for number in numbers)),)
    if form:
        return ()
    if _LIST.fullmatch(bare):
        return read.of_list(bare, before, code="{" in text)
    if _ESCAPE.match(bare) and not re.search(r"[^\\]['\"], ", bare):
        return read.of_escapes(text.strip().strip("\"'"))
    slipped = read.of_slipped_hex(bare) if bare.isalnum() else None
    coded = read.of_base64(bare) if len(bare) >= 15 else None
    return tuple(filter(None, (slipped, coded)))


def _literal(found: re.Match[str]) -> Readings:
    inside = found["literal"][1:-1]
    as_text = _PLAIN.fullmatch(inside) and len(inside) >= 2 * SHORTEST
    spelt = (found["b"] or _ESCAPE.search(inside)) and not as_text
    return read.of_escapes(inside) if spelt else ()


def _without_length(
    groups: list[str], text: str, start: int, end: int
) -> tuple[list[str], int, int]:
    """A length of two digits beside pairs looks like one more."""
    if (
        groups[1:]
        and groups[0].isdigit()
        and _LENGTH_BEFORE.search(text, max(start - 12, 0), start)
    ):
        groups, start = groups[1:], start + 3
    if groups[1:] and groups[-1].isdigit() and _LENGTH_AFTER.match(text, end):
        groups, end = groups[:-1], end - 3
    return groups, start, end


def _run(found: re.Match[str]) -> Spot:
    text, (start, end), kind = found.string, found.span(), found.lastgroup
    if kind == "hex":
        return Spot(start, end, read.of_groups([found["hex"]], Radix.HEX))
    if kind == "decimal":
        return Spot(start, end, read.of_list(found[0]), Standing.FAINT)
    if kind == "list":
        return Spot(start, end, read.of_list(found[0].replace("\\x", " 0x"), code=True))
    groups = _SEPARATORS.split(found[0])
    if kind == "pairs":
        if "  " in text[start : end + 2] and end - start < 200 and found["mark"] == " ":
            groups, size = row_groups(text[start : start + 400])
            end = start + size
        groups, start, end = _without_length(groups, text, start, end)
    return Spot(start, end, _pairs(groups, None if kind == "bits" else Radix.HEX) if groups else ())


def _blanked(text: str, spots: list[Spot]) -> str:
    parts, at = list[str](), 0
    for spot in spots:
        parts += text[at : spot.start], "\0" * (spot.end - max(at, spot.start))
        at = max(at, spot.end)
    return "".join([*parts, text[at:]])


def _is_long(spot: Spot) -> bool:
    return bool(spot.readings) and len(spot.readings[0].data) >= SHORTEST


def _has_escapes(text: str, spot: Spot) -> bool:
    """So many would pass for a list, without the characters between them."""
    return bool(spot.readings) and text.count("\\x", spot.start, spot.end) >= 4


def _arrays(text: str) -> Iterator[Spot]:
    for found in _BRACKETS.finditer(text):
        code = found[0][0] == "{"
        listed = read.of_list(found[1], code=code) if "," in found[1] or " " in found[1] else ()
        yield Spot(*found.span(), listed, Standing.ALONE if code else Standing.AMONG)


def _rare(text: str) -> Iterator[Spot]:
    """Pairs that are each in brackets or the like, and hex that drops its leading zeros."""
    for found in _DRESSED.finditer(text):
        pairs = _DRESSED_PAIR.findall(found[0])
        yield Spot(*found.span(), (read.of_hex("".join(pair.zfill(2) for pair in pairs)),))
    for found in _UNPADDED.finditer(text):
        groups = _SEPARATORS.split(found[0])
        led = any(group[0] == "0" and group[1:] for group in groups)
        if not led and min(map(len, groups[1:-1])) == 1 and not "".join(groups).isdigit():
            yield Spot(*found.span(), read.of_groups(groups, Radix.HEX))


def among(text: str, form: Form | None = None, *, base64: bool = False) -> Iterator[Spot]:
    """The spots in other text that may be bytes, of each notation in the order of the line.

    Args:
        base64: Whether any long word may be base64. If not, it needs the `A` of six zero bits,
            which every whole message has.
    """
    if "\\" in text and not form:
        spots = [Spot(*found.span(), read.of_gdb(found[0])) for found in _GDB.finditer(text)]
        spots = list(filter(_is_long, spots))
        yield from spots
        text = _blanked(text, spots)
        literals = (Spot(*found.span(), _literal(found)) for found in _LITERALS.finditer(text))
        spots = [spot for spot in literals if _is_long(spot) or _has_escapes(text, spot)]
        yield from spots
        text = _blanked(text, spots)
    if ("{" in text or "[" in text) and not form:
        spots = list(filter(_is_long, _arrays(text)))
        yield from spots
        text = _blanked(text, spots)
    if form != "base64" and _MAY_RUN.search(text):
        spots = sorted(_rare(text), key=lambda spot: spot.start)
        yield from spots
        text = _blanked(text, spots)
        yield from (spot for spot in map(_run, _RUNS.finditer(text)) if spot.readings)
    for found in _TOKEN.finditer(text):
        if not (_PLAIN.fullmatch(found[0].removeprefix("x")) or _DASHED.fullmatch(found[0])):
            slipped = found[0].isalnum() and read.of_slipped_hex(found[0], found.start())
            if slipped and form != "base64":
                yield Spot(*found.span(), (slipped,))
            elif form == "hex" or not (form or base64 or "A" in found[0]):
                continue
            elif coded := read.of_base64(
                _PERCENT.sub(lambda code: chr(int(code[1], 16)), found[0])
            ):
                yield Spot(*found.span(), (coded,), Standing.AMONG if form else Standing.FAINT)


def short(text: str, at: int, radixes: Container[Radix]) -> Iterator[Spot]:
    """The spots from `at` on that may be a few bytes, if the words around them say so.

    Args:
        radixes: Those that the file is known to use. Any word is base64, and any number decimal.
    """
    if "\\" in text or "b'" in text or 'b"' in text:
        yield from (Spot(*found.span(), _literal(found)) for found in _LITERALS.finditer(text, at))
    for found in _SHORT.finditer(text, at):
        if listed := found["list"] or found["array"]:
            yield Spot(*found.span(), read.of_list(listed.replace(",", ", "), Radix.DECIMAL))
        else:
            groups = _SEPARATORS.split(found["hex"] or found["groups"])
            groups, start, end = _without_length(groups, text, *found.span())
            yield Spot(start, end, (read.of_hex("".join(groups)),))
    decimal = Radix.DECIMAL in radixes or "1,0" in text or "1, 0" in text or " 1 0 0" in text
    for found in _SHORT_DECIMAL.finditer(text, at) if decimal else ():
        yield Spot(*found.span(), read.of_list(found[0], Radix.DECIMAL), Standing.FAINT)
    for found in (
        _SHORT_BASE64.finditer(text, at) if Radix.BASE64 in radixes or "AQ" in text else ()
    ):
        coded = read.of_base64(found[0])
        yield Spot(*found.span(), (coded,) if coded else (), Standing.FAINT)


def is_hex(text: str) -> bool:
    return _DIGITS.fullmatch(text) is not None
