"""Header fields, of a message or of a part of its body."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from era_msd._wire.describe import shown
from era_msd.errors import EncodeError
from era_msd.sip._types import expect

TOKEN = re.compile(r"[A-Za-z0-9.!%*_+`'~-]+")

_COMPACT = {
    "c": "content-type",
    "e": "content-encoding",
    "f": "from",
    "i": "call-id",
    "k": "supported",
    "l": "content-length",
    "m": "contact",
    "s": "subject",
    "t": "to",
    "v": "via",
}
_BLANK = re.compile(rb"(?:\A|\n)\r?\n")
_BREAKS = re.compile("[\0-\x08\n-\x1f\x7f\x85\u2028\u2029\ud800-\udfff\ufffe\uffff]")
"""What some reader would take for the end of a line or of a string, and what UTF-8 or XML lacks."""
_QUOTED = r'"(?:[^"\\]|\\.)*+"?'
_ITEM = re.compile(rf'(?:{_QUOTED}|<[^>]*+>?|[^,"<])++')
_PARAMETER = re.compile(rf'(?:{_QUOTED}|<[^>]*+>?|[^;"<])++')


class Header(NamedTuple):
    """A header field. Its name is as it came, and its lines are joined."""

    name: str
    value: str


Headers: TypeAlias = Iterable[tuple[str, str]] | Mapping[str, str]


def key_of(name: str) -> str:
    """What all spellings of a name share."""
    return _COMPACT.get(low := expect(name, str, "the name of a header").lower(), low)


def as_headers(given: Headers) -> tuple[Header, ...]:
    pairs = given.items() if isinstance(given, Mapping) else given
    return tuple(Header(*pair) for pair in pairs)


def as_text(data: bytes) -> str:
    """Bytes that are not UTF-8 are read as Latin-1, and what could break a line is replaced."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return _BREAKS.sub("\ufffd", text).strip(" \t")


def split(data: bytes) -> tuple[tuple[Header, ...], bytes]:
    """The headers at the start, and the body after their blank line.

    A line that is no header is taken for the rest of the one before, whose indent was lost.
    """
    blank = _BLANK.search(data)
    head, body = (data[: blank.start()], data[blank.end() :]) if blank else (data, b"")
    fields: list[list[str]] = []
    for line in head.split(b"\n"):
        text = as_text(line.removesuffix(b"\r"))
        name, colon, value = text.partition(":")
        if colon and line[:1] not in b" \t" and TOKEN.fullmatch(name := name.rstrip(" \t")):
            fields.append([name, value.lstrip(" \t")])
        elif fields:
            fields[-1].append(text)
    return tuple(Header(name, " ".join(filter(None, lines))) for name, *lines in fields), body


def one_line(text: str, field: str) -> str:
    if not isinstance(text, str):
        raise EncodeError(f"expected a string, got {shown(text)}", field=field)
    if found := _BREAKS.search(text):
        raise EncodeError(f"has the character {found[0]!a}, which no header may", field=field)
    return text


def joined(headers: Iterable[Header]) -> bytes:
    """With the blank line that ends them."""
    lines = []
    for name, value in headers:
        if not isinstance(name, str) or not TOKEN.fullmatch(name):
            raise EncodeError(f"{shown(name)} is no name of a header", field="headers")
        lines.append(f"{name}: {one_line(value, f'headers.{name}')}\r\n")
    return "".join([*lines, "\r\n"]).encode()


def items(value: str) -> list[str]:
    """Those of a list with commas."""
    return [item for found in _ITEM.findall(value) if (item := found.strip())]


def with_parameters(value: str) -> tuple[str, dict[str, str]]:
    """What stands before the first semicolon, and the parameters by their names in lower case."""
    first, *rest = _PARAMETER.findall(f" {value}")
    parameters: dict[str, str] = {}
    for name, _, text in (found.partition("=") for found in rest):
        text = text.strip()
        if text.startswith('"'):
            text = re.sub(r"\\(.)", r"\1", text[1:].removesuffix('"'))
        parameters.setdefault(name.strip().lower(), text)
    return first.strip(), parameters


def uri_in(value: str) -> str:
    """That of `Name <uri>;tag=1`, or of `uri;tag=1`."""
    first = with_parameters(value)[0]
    return first.rpartition("<")[2].removesuffix(">").strip()


def tag_in(value: str) -> str | None:
    """That of a From or a To."""
    return with_parameters(value)[1].get("tag")
