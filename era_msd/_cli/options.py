"""Values of options as people type them, and the options that several commands have."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import TypedDict

from era_msd._intake import times


def decimal(text: str) -> float:
    """A number with a decimal point or a decimal comma."""
    plain = text.strip().replace(",", ".").replace("\u2212", "-")
    if not re.fullmatch(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?", plain):
        raise ArgumentTypeError(f"{text!r} is not a number")
    return float(plain)


def whole(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (re.fullmatch("[0-9]{1,20}", text) and least <= int(text) <= most):
            raise ArgumentTypeError(f"{text!r} is no number from {least} to {most}")
        return int(text)

    return parse


def real(is_allowed: Callable[[float], bool], complaint: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not is_allowed(number := decimal(text)):
            raise ArgumentTypeError(f"{text!r} {complaint}")
        return number

    return parse


def place(text: str) -> tuple[float, float]:
    """`55.75,37.61`. With decimal commas, a space or a semicolon parts the two."""
    parts = re.split(r",?\s+|\s*;\s*", text.strip())
    if len(parts) == 1 and "." in text:
        parts = text.split(",")
    if len(parts) != 2:
        raise ArgumentTypeError(f"{text!r} is not a latitude and a longitude, like 55.75,37.61")
    return decimal(parts[0]), decimal(parts[1])


def time(text: str) -> datetime:
    if text.lower() == "now":
        return datetime.now(UTC)
    # Eight digits are a date in ISO 8601, and 1970 to 1973 are no time of a call.
    if re.fullmatch(r"@[0-9]{1,10}|[0-9]{9,10}(?:\.[0-9]+)?", text.strip()):
        return datetime.fromtimestamp(0, UTC) + timedelta(seconds=float(text.strip(" @")))
    if found := times.from_epoch(text.strip()):
        return found
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        raise ArgumentTypeError(
            f"{text!r} is not a time like 2026-01-31T15:00:00+03:00, nor Unix time"
        ) from None


def zone(text: str) -> tzinfo:
    try:
        return times.zone_named(text.strip())
    except ValueError as error:
        raise ArgumentTypeError(error) from None


def names(text: str) -> list[str]:
    """A list with commas, in lower case and with underscores for dashes."""
    return re.findall(r"[^\s,+|]+", text.lower().replace("-", "_"))


def octets(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not pairs of hex digits") from None


def add_output(parser: ArgumentParser, formats: Sequence[str], *, about: str, line: str) -> None:
    """`about` tells of the formats, and `line` names what a line of JSON holds."""
    add = parser.add_argument
    help = f"by default the suffix of -o tells, or else it is text; {about}"
    add("--format", choices=formats, help=help)
    add("--json", dest="format", action="store_const", const="json", help=f"one {line} a line")
    help = "write to this file, which appears only once it is whole"
    add("-o", "--output", metavar="FILE", help=help)


class Dialect(TypedDict):
    """Of EGTS, as the keywords of a packet or a connection."""

    version: int
    long_oid: bool


def add_dialect(add: Callable[..., object]) -> None:
    add("--egts-version", type=int, choices=(1, 2), default=1, help='2 is the service layer "02"')
    add("--long-oid", action="store_true", help="object ids have 8 bytes in version 1")


def dialect(options: Namespace) -> Dialect:
    return {"version": options.egts_version, "long_oid": options.long_oid}
