"""Long messages: cutting them into parts, and joining those. 3GPP TS 23.040, 9.2.3.24."""

from dataclasses import dataclass
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from era_msd._wire.describe import counted
from era_msd._wire.octets.frame import crc16
from era_msd.errors import EncodeError
from era_msd.sms._fields import Address
from era_msd.sms._message import (
    CONCATENATED,
    CONCATENATED_WIDE,
    MAX_USER_DATA,
    Deliver,
    Element,
    Message,
    Part,
    Submit,
)
from era_msd.sms._report import StatusReport
from era_msd.sms._writing import header_data

_M = TypeVar("_M", Submit, Deliver)


def split(message: _M, *, reference: int | None = None, wide: bool = False) -> list[_M]:
    """The message as up to 255 that fit, or as itself if it does.

    Args:
        reference: What ties the parts together. By default it comes from the data's checksum;
            give a counter if you send many to one recipient at once.
        wide: Whether the reference has 16 bits, and not 8.
    """
    data = message.data
    others: tuple[Element, ...] = message.header or ()
    if len(header_data(message.header) + data) <= MAX_USER_DATA:
        return [message]
    size = 2 if wide else 1
    reference = crc16(data) % 256**size if reference is None else reference
    if not 0 <= reference < 256**size:
        raise EncodeError(
            f"is {reference}, and must be within 0..{256**size - 1}", field="reference"
        )
    room = max(MAX_USER_DATA - len(header_data(others)) - 4 - size, 0)
    if len(data) > 255 * room:
        raise EncodeError(f"has {len(data)} bytes; 255 parts hold {255 * room}", field="data")
    if not room:
        raise EncodeError(f"is longer than the {MAX_USER_DATA} bytes of one SMS", field="header")
    starts = range(0, len(data), room)
    parts = []
    for number, start in enumerate(starts, 1):
        content = reference.to_bytes(size) + bytes([len(starts), number])
        header = (*others, Element(CONCATENATED_WIDE if wide else CONCATENATED, content))
        part = replace(message, header=header, data=data[start : start + room])
        if isinstance(message, Submit):
            part = replace(part, reference=(message.reference + number - 1) % 256)
        parts.append(part)
    return parts


class Complete(Struct, frozen=True):
    """A whole message, with its parts in order."""

    parts: tuple[Message, ...]

    @property
    def address(self) -> Address:
        return self.parts[0].address

    @property
    def data(self) -> bytes:
        return b"".join(part.data for part in self.parts)


class Incomplete(Struct, frozen=True, kw_only=True):
    """A message that was given up, with the parts that came."""

    parts: tuple[Message, ...]
    reference: int
    total: int
    missing: tuple[int, ...]
    reason: str

    @property
    def address(self) -> Address:
        return self.parts[0].address

    def __str__(self) -> str:
        numbers = ", ".join(map(str, self.missing))
        which = f"part {numbers}" if len(self.missing) == 1 else f"parts {numbers}"
        way = "to" if isinstance(self.parts[0], Submit) else "from"
        name = f"SMS {self.reference} {way} {self.address}"
        return f"{name} lacks {which} of {self.total}: {self.reason}"


@dataclass(slots=True)
class _Group:
    first: Part
    due: float
    parts: dict[int, Message]

    @property
    def done(self) -> bool:
        return len(self.parts) == self.first.total

    @property
    def in_order(self) -> tuple[Message, ...]:
        return tuple(self.parts[number] for number in sorted(self.parts))


class Reassembler:
    """Joins parts that come in any order, more than once, and from many senders.

    A joined message is remembered until it expires, so that a late repeat starts no new one.

    Args:
        expiry_s: The seconds that the parts of one message may take, on the clock of `now`.
        max_parts: How many parts are held. Past that the oldest messages are given up.
    """

    def __init__(self, *, expiry_s: float = 3600, max_parts: int = 65536) -> None:
        self._expiry = expiry_s
        self._max_parts = max_parts
        self._open: dict[object, _Group] = {}
        self._done: dict[object, _Group] = {}
        self._held = 0

    def add(self, message: Message | StatusReport, now: float) -> list[Complete | Incomplete]:
        """What this SMS completes, after whatever had to be given up. A report completes none."""
        results: list[Complete | Incomplete] = [*self.expire(now)]
        if isinstance(message, StatusReport):
            return results
        if (part := message.part) is None:
            return [*results, Complete((message,))]
        key = type(message), message.address, part._replace(number=0)
        group = self._open.get(key) or self._done.get(key)
        if group and part.number in group.parts:
            if group.parts[part.number].data == message.data:
                return results
            results += self._drop(key, "its reference was used for another message")
        group = self._open.setdefault(key, _Group(part, now + self._expiry, {}))
        group.parts[part.number] = message
        self._held += 1
        if group.done:
            group.due = now + self._expiry
            self._done[key] = self._open.pop(key)
            results.append(Complete(group.in_order))
        while self._held > self._max_parts:
            reason = f"more than {counted(self._max_parts, 'part')} were waiting"
            results += self._drop(next(iter(self._done or self._open)), reason)
        return results

    def expire(self, now: float) -> list[Incomplete]:
        """Give up the messages whose time is over."""
        results = []
        for groups in (self._open, self._done):
            while groups and groups[key := next(iter(groups))].due <= now:
                results += self._drop(key, "its time ran out")
        return results

    def close(self) -> list[Incomplete]:
        """Give up all that still wait."""
        return [r for key in [*self._open, *self._done] for r in self._drop(key, "no more came")]

    def _drop(self, key: object, reason: str) -> list[Incomplete]:
        group = self._open.pop(key, None) or self._done.pop(key)
        self._held -= len(group.parts)
        reference, total, *_ = group.first
        missing = tuple(number for number in range(1, total + 1) if number not in group.parts)
        facts = Incomplete(
            parts=group.in_order, reference=reference, total=total, missing=missing, reason=reason
        )
        return [facts] if missing else []
