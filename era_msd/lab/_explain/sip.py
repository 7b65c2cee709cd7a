"""A SIP message: its lines, and the parts of its body."""

import re
from collections.abc import Callable, Iterator

from era_msd import DecodeError, sip
from era_msd._wire.describe import counted
from era_msd.lab._explain.model import Field, Stop
from era_msd.sip._content import body_errors
from era_msd.sip._headers import key_of
from era_msd.sip._message import start_line
from era_msd.sip._text import control_rows

_OF_THE_CALL = ("to", "call-", "cseq", "content-", "recv-info", "info-package")


def trace(
    data: bytes, fields: list[Field], of_msd: Callable[[bytes, int], Stop | None]
) -> Stop | None:
    """Only the headers that RFC 8147 uses are shown. An MSD sent as text has its own offsets."""
    try:
        message = sip.decode(data)
    except DecodeError as error:
        return 0, error
    at = len(data) - len(message.body)
    fields.append(Field(bit_offset=0, name="start line", meaning=start_line(message)))
    fields += _headers(message, data[:at], 0, 0)
    stop = next(((8 * at, error) for error in body_errors(message)), None)
    for part in message.parts:
        before, at = at, max(at, data.find(b"\n" + part.body, at - 1) + 1)
        own = list(_headers(part, data[before:at], before, 1))
        size = counted(len(part.body), "byte")
        fields += [Field(bit_offset=own[0].bit_offset if own else 8 * at, name="part", value=size)]
        fields += own
        inner = next(((8 * at, error) for error in part.errors), None)
        if part.control:
            for name, value in control_rows(part.control):
                fields.append(Field(bit_offset=8 * at, name=name.lower(), meaning=value, depth=1))
        elif part.msd_parts:
            try:
                inner = of_msd(part.data, 8 * at)
            except DecodeError as error:
                inner = 8 * at, error
        stop, at = stop or inner, at + len(part.body)
    return stop


def _headers(content: sip.Content, head: bytes, start: int, depth: int) -> Iterator[Field]:
    """`head` is where they stand, and starts at the offset `start`."""
    at = 0
    for name, value in content.headers:
        line = re.compile(rb"(?m)^%s[ \t]*:" % re.escape(name.encode())).search(head, at)
        if line and key_of(name).startswith(_OF_THE_CALL):
            at = line.end()
            yield Field(
                bit_offset=8 * (start + line.start()), name=name, meaning=value, depth=depth
            )
