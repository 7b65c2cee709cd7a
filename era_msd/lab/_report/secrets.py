"""What of a message may be handed to others.

A message with a secret loses all its hex, since its checksum alone would give a short one away.
"""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from era_msd import egts, sip, sms
from era_msd._intake.carriers.table import CARRIERS
from era_msd._intake.problems import Kind, Problem
from era_msd._intake.reading import Read
from era_msd._intake.received import Received
from era_msd.egts._base import secret_fields
from era_msd.egts._secrets import RAW_CODES, SECRET_CODES, with_masks
from era_msd.lab._report.words import Words

_CREDENTIALS = ("Authorization", "Proxy-Authorization", "WWW-Authenticate", "Proxy-Authenticate")
_MEDIA_KEY = b"a=crypto:"
_SERVICES_WITH_SECRETS = (egts.Service.AUTH, egts.Service.COMMANDS, egts.Service.FIRMWARE)
_FREE_FORM = (None, egts.CommandCode.RAW_DATA)
_HEADER_SIZES = (b"\x0b", b"\x10")

_SECRET = (
    "Байты и часть значений скрыты: в сообщении есть или может быть пароль, код или ключ.",
    "The bytes and some values are withheld: it holds, or may hold, a password, a code or a key.",
)
_UNREAD = (
    "Нерасшифрованные байты скрыты: в них может быть пароль, код или ключ.",
    "Bytes that could not be read are withheld: they may hold a password, a code or a key.",
)


class Shown(NamedTuple):
    """`data` has an item for each part of an SMS, and `withheld` tells why something is missing."""

    card: list[str]
    data: list[bytes]
    withheld: Words | None = None


def _command(item: egts.CommandData) -> egts.CommandData:
    if item.subject not in (*SECRET_CODES, *_FREE_FORM):
        return item
    return replace(
        item,
        command=item.command and replace(item.command, data=b""),
        answer=item.answer and replace(item.answer, data=b""),
    )


def _subrecord(item: egts.Subrecord, record: egts.Record) -> egts.Subrecord:
    if isinstance(item, egts.RawSubrecord):
        hides = item.code in RAW_CODES or record.service in _SERVICES_WITH_SECRETS
        return replace(item, data=b"") if hides or secret_fields(item) else item
    # An image may be a unit's whole configuration.
    if isinstance(item, egts.ServicePartData | egts.ServiceFullData):
        return replace(item, data=b"")
    if isinstance(item, egts.CommandData):
        item = _command(item)
    return with_masks(item, secret_fields(item))


def _packet(packet: egts.Packet) -> egts.Packet:
    records = (
        replace(r, subrecords=tuple(_subrecord(item, r) for item in r.subrecords))
        for r in packet.records
    )
    return replace(packet, records=tuple(records))


def _broken(problem: Problem) -> Shown:
    data = problem.data
    framed = data[3:4] in _HEADER_SIZES
    if problem.carrier is Kind.MSD and data[:1] in (b"\2", b"\3") and not framed:
        return Shown([], [data])
    header = data[: data[3]] if problem.carrier is Kind.EGTS and framed else b""
    return Shown([], [header] if header else [], _UNREAD if data != header else None)


def _sound(item: Received) -> Shown:
    message, content, lines = item.message, item.content, CARRIERS[item.kind].lines
    if isinstance(message, sms.StatusReport) and (message.data or message.trailing.strip(b"\xff")):
        return Shown(lines(replace(message, data=b"", trailing=b"")), [], _UNREAD)
    if isinstance(message, sms.Carried) and content is None:
        return Shown(lines(message)[:1], [], _UNREAD)
    if isinstance(message, sip.Message) and (
        any(map(message.header, _CREDENTIALS)) or _MEDIA_KEY in message.body
    ):
        return Shown(lines(message), [], _SECRET)
    if isinstance(content, egts.Packet):
        if content.body is not None:
            return Shown(lines(message), [], _UNREAD)
        if (clean := _packet(content)) != content:
            whole = replace(message, content=clean) if isinstance(message, sms.Carried) else clean
            return Shown(lines(whole), [], _SECRET)
    if isinstance(message, sms.Carried):
        return Shown(lines(message), [sms.encode(part) for part in message.parts])
    return Shown(lines(message), [item.data])


def shown(item: Read) -> Shown:
    return _broken(item) if isinstance(item, Problem) else _sound(item)


def spellings(item: Read) -> Iterator[str]:
    """The secrets of a message, as a finding about their range or their type might quote them."""
    for record in getattr(getattr(item, "content", None), "records", ()):
        for found in record.subrecords:
            if isinstance(found, egts.CommandData) and found.subject in SECRET_CODES:
                value = found.value
                if isinstance(value, bytes):
                    yield from filter(None, (value.hex(), value.hex().upper()))
                elif value is not None:
                    yield from (str(value), f"{value:,}")
