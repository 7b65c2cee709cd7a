"""The bytes that a run of digits, a list of numbers or a literal stands for."""

import binascii
import codecs
import re
import warnings
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from era_msd._intake.pieces import SHORTEST
from era_msd._wire.patterns import lazy


class Radix(Enum):
    HEX = auto()
    DECIMAL = auto()
    BITS = auto()
    BASE64 = auto()


class Reading(NamedTuple):
    data: bytes
    radix: Radix = Radix.HEX
    half: str = ""
    fault: str = ""


Readings = tuple[Reading, ...]
"""The likeliest first."""

_MAX_SLIPS = 2
"""More wrong characters or numbers than this, and the text was never meant as bytes."""
_NOT_HEX = lazy("[^0-9A-Fa-f]")
_BASE64 = lazy(r"[A-Za-z0-9+/_-]{2,}+={0,2}")
_URL_SAFE = str.maketrans("-_", "+/")
_DRESSING = lazy(r"\((?:\w+ )?\w+\)\s*(?=[-\d'])|\.toU?Byte\(\)|\bbyte\(|\)")
_REPEATS = lazy(r"([^\s,]{1,8}+) (?:'[^']{1,4}' )?<repeats (\d{1,4}) times>")
_GDB_PART = lazy(r"""(?<!\\)"((?:[^"\\]|\\.)++)"|'(.|\\.{1,3})' <repeats (\d{1,5}) times>""")
_WORD = lazy(r"'(?:[^'\\]|\\[^']{1,3}|\\')'|[^\s,;]+")
_CODE = lazy(
    r"(-?(?:0[xX][0-9A-Fa-f]{1,8}|0[bB](?:_?[01]){1,8}|0[oO][0-7]{1,3}|[0-9]{1,9}))(?:_?[uU]8?)?"
)
_MAX_REPEATED = 1 << 17


def of_hex(digits: str) -> Reading:
    odd = len(digits) & 1
    return Reading(bytes.fromhex(digits[:-1] if odd else digits), half=digits[-1:] * odd)


def of_slipped_hex(text: str, column: int = 0) -> Reading | None:
    """Hex with a slip of the finger, as if that were a 0."""
    if len(text) < 2 * SHORTEST or not (wrong := _NOT_HEX.search(text)):
        return None
    digits = _NOT_HEX.sub("0", text, _MAX_SLIPS)
    if _NOT_HEX.search(digits):
        return None
    fault = f"character {column + wrong.start() + 1}, {wrong[0]!r}, is no hex digit"
    return of_hex(digits)._replace(fault=fault)


def of_bits(digits: str) -> Reading:
    return Reading(int(digits, 2).to_bytes(len(digits) // 8), Radix.BITS)


def of_base64(text: str) -> Reading | None:
    if not _BASE64.fullmatch(text):
        return None
    try:
        data = binascii.a2b_base64(text.rstrip("=").translate(_URL_SAFE) + "==")
    except binascii.Error:
        return None
    return Reading(data, Radix.BASE64)


def of_escapes(text: str) -> Readings:
    """The inside of a string of C, Python or Go, or a `bytea` in its escape format."""
    try:
        with warnings.catch_warnings(action="ignore"):
            data = codecs.escape_decode(text.encode(errors="replace"))[0]
    except ValueError:
        return ()
    assert isinstance(data, bytes)
    # A log of what a serial port gave has hex text within the bytes.
    inner = data.strip().decode("latin-1")
    if len(inner) >= 2 * SHORTEST and not _NOT_HEX.search(inner):
        return (of_hex(inner),)
    return (Reading(data),) if data else ()


def of_gdb(text: str) -> Readings:
    """An array that gdb prints as strings, with a run of equal characters between them."""
    parts = _GDB_PART.findall(text)
    if sum(int(count or 0) for _, _, count in parts) > _MAX_REPEATED:
        return ()
    return of_escapes("".join(string or one * int(count) for string, one, count in parts))


def of_groups(groups: Sequence[str], before: Radix | None) -> Readings:
    """Groups of hex digits, which may as well be decimal numbers or bits.

    Args:
        before: How the line before was written, which settles what one line alone cannot.
    """
    digits, sizes = "".join(groups), set(map(len, groups))
    if not digits.strip("01") and not any(size % 8 for size in sizes):
        whole = len(digits) >= 8 * SHORTEST and "1" in digits[:16]
        begun = sizes == {8} or (digits.startswith("000000") and "1" in digits[:8])
        if whole or before is Radix.BITS or (before is not Radix.HEX and begun):
            return (of_bits(digits), of_hex(digits))[: 1 if len(digits) > 16 else 2]
    if max(sizes) > 3:
        return (of_hex(digits),)
    # `3:24:10` drops the zeros that lead its bytes.
    padded = len(groups) > 2 and max(sizes) < 3
    as_hex = of_hex("".join(group.zfill(2) for group in groups) if padded else digits)
    if not digits.isdigit() or max(numbers := list(map(int, groups))) > 255:
        return (as_hex,)
    decimal = Reading(bytes(numbers), Radix.DECIMAL)
    if sizes == {2}:
        led = any(group[0] == "0" for group in groups)
        return (decimal, as_hex) if before is Radix.DECIMAL and not led else (as_hex,)
    wrapped_hex = before is Radix.HEX and len(groups) == 1
    return (as_hex, decimal) if wrapped_hex else (decimal, as_hex)


def _number(word: str) -> int | None:
    if word[0] == "'" and len(word) > 2:
        character = of_escapes(word[1:-1])
        return character[0].data[0] if character and len(character[0].data) == 1 else None
    if not (found := _CODE.fullmatch(word.replace("$", "0x").replace("\\x", "0x"))):
        return None
    digits = found[1]
    if digits.lstrip("-").isdigit():
        return int(digits, 8 if re.fullmatch("0[0-7]+", digits) else 10)
    return int(digits, 0)


def _repeated(text: str) -> str:
    """gdb prints a run of equal items as one."""
    runs = _REPEATS.findall(text)
    if sum(int(count) for _, count in runs) > _MAX_REPEATED:
        return text
    return _REPEATS.sub(lambda found: f"{found[1]}, " * int(found[2]), text)


def of_list(text: str, before: Radix | None = None, *, code: bool = False) -> Readings:
    """Numbers as a program or its source lists them. In `code`, a leading 0 makes one octal."""
    words = _WORD.findall(_DRESSING.sub("", _repeated(text) if "<" in text else text))
    if not words:
        return ()
    plain: Readings = ()
    if not _NOT_HEX.search("".join(words)) and max(map(len, words)) < 9:
        plain = of_groups(words, before)
        letters = not "".join(words).isdigit()
        if letters or plain[0].radix is Radix.BITS or (not code and max(map(len, words)) < 3):
            return plain
    numbers = list(map(_number, words))
    wrong = [at for at, n in enumerate(numbers) if n is None or not -128 <= n <= 255]
    if len(wrong) > min(_MAX_SLIPS, len(words) - 1):
        return plain
    data = bytes(0 if at in wrong else (n or 0) & 255 for at, n in enumerate(numbers))
    fault = f"{words[wrong[0]][:20]!r} in the list is no byte" if wrong else ""
    own = Reading(data, Radix.DECIMAL, fault=fault)
    return tuple(dict.fromkeys((own, *plain) if code or not plain else (*plain, own)))
