"""The messages of EGTS 2.0, in canonical OER through asn1tools."""

import re
from copy import deepcopy
from datetime import datetime
from functools import cache
from typing import Any, Self

from msgspec import Struct

from era_msd._wire.buffers import BytesLike, view
from era_msd._wire.describe import counted, shown
from era_msd.egts2._modules import IDENTIFIERS, MODULES
from era_msd.errors import DecodeError, EncodeError

ERROR = IDENTIFIERS["id-msg-error"]
INIT_DONE = IDENTIFIERS["id-msg-init-done"]
MAX_BYTES = 65535
"""The draft sets no limit. This is that of an EGTS packet."""

_OID = re.compile(
    r"(?:[01]\.[1-3]?[0-9]|2\.(?:0|[1-9][0-9]{0,39}))(?:\.(?:0|[1-9][0-9]{0,39})){0,126}"
)


@cache
def _codec() -> Any:
    import asn1tools

    return asn1tools.compile_dict(deepcopy(MODULES), "oer")


class Message(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    """One message.

    Attributes:
        created_at: Naive, because the wire has no time zone and the draft names none.
        imei: 15 digits or spaces: the terminal that the message is from, or for.
        kind: A dotted OID, such as `ERROR` or `INIT_DONE`.
        content: The OER of whatever type the kind has.
        algorithm: It comes with `signature`, or not at all. The draft defines no algorithm.
    """

    created_at: datetime
    imei: str
    kind: str
    content: bytes | None = None
    version: int = 0
    algorithm: int | None = None
    signature: bytes | None = None

    @classmethod
    def error(cls, created_at: datetime, imei: str, code: int = 0) -> Self:
        """A fatal error. The draft has only the code 0, unknown."""
        content = _codec().encode("MsgError", _integer(code, "code"))
        return cls(created_at=created_at, imei=imei, kind=ERROR, content=bytes(content))

    @classmethod
    def init_done(cls, created_at: datetime, imei: str) -> Self:
        return cls(created_at=created_at, imei=imei, kind=INIT_DONE)

    @property
    def error_code(self) -> int | None:
        """The content of an error, or None if it has none or one that is malformed."""
        if self.kind != ERROR or not self.content or len(self.content) > 9:
            return None
        try:
            code = _library_value("MsgError", self.content)
        except DecodeError:
            return None
        return code if _codec().encode("MsgError", code) == self.content else None


def _integer(value: object, field: str) -> int:
    if type(value) is bool or not isinstance(value, int) or not -(2**63) <= value < 2**63:
        raise EncodeError(f"expected an int of 64 bits, got {shown(value)}", field=field)
    return int(value)


def _octets(value: object, field: str) -> bytes:
    if not isinstance(value, bytes | bytearray):
        raise EncodeError(f"expected bytes, got {shown(value)}", field=field)
    return bytes(value)


def _body(message: Message) -> dict[str, object]:
    if not isinstance(message, Message):
        raise EncodeError(f"expected Message, got {type(message).__name__}")
    time = message.created_at
    if not isinstance(time, datetime) or time.tzinfo or time.microsecond:
        cause = "expected a datetime without a time zone, in whole seconds: the wire holds no more"
        raise EncodeError(cause, field="created_at")
    if not (isinstance(message.imei, str) and re.fullmatch("[0-9 ]{15}", message.imei)):
        raise EncodeError(f"{shown(message.imei)} is not 15 digits", field="imei")
    if not (isinstance(message.kind, str) and _OID.fullmatch(message.kind)):
        raise EncodeError(f"{shown(message.kind)} is no OID like '{ERROR}'", field="kind")
    body: dict[str, object] = {"createdAt": time, "imei": message.imei, "kind": message.kind}
    if message.content is not None:
        body["content"] = _octets(message.content, "content")
    return body


def body_bytes(message: Message) -> bytes:
    """The canonical bytes of the body, for a signature to cover."""
    return bytes(_codec().encode("MessageBody", _body(message)))


def encode(message: Message) -> bytes:
    """Write a message.

    Raises:
        EncodeError: A value does not fit, or one of algorithm and signature lacks the other.
    """
    value = {"body": _body(message), "version": _integer(message.version, "version")}
    if (message.algorithm is None) != (message.signature is None):
        field = "algorithm" if message.algorithm is None else "signature"
        raise EncodeError("is missing: the algorithm and the signature go together", field=field)
    if message.algorithm is not None:
        value["algorithm"] = _integer(message.algorithm, "algorithm")
        value["signature"] = _octets(message.signature, "signature")
    data = bytes(_codec().encode("Message", value))
    if len(data) > MAX_BYTES:
        raise EncodeError(f"the message would have {len(data)} bytes; the limit is {MAX_BYTES}")
    return data


def _library_value(type_name: str, data: bytes) -> Any:
    try:
        return _codec().decode(type_name, data)
    except Exception as error:  # On bad input, asn1tools lets many built-in errors out.
        place, _, cause = str(error).rpartition(": ")
        raise DecodeError(cause or "is malformed", standard_name=place or type_name) from None


def _dotted(text: str) -> str:
    """asn1tools divides the first number by 40, although the arc 2 has more below it."""
    first, second, *rest = text.split(".")
    if int(first) > 2:
        first, second = "2", str(40 * (int(first) - 2) + int(second))
    return ".".join([first, second, *rest])


def decode(data: BytesLike) -> Message:
    """Read exactly one message.

    Raises:
        DecodeError: It is malformed, is not in canonical form, or is followed by more bytes.
    """
    octets = view(data).tobytes()
    if len(octets) > MAX_BYTES:
        raise DecodeError(f"the input has {len(octets)} bytes; the limit is {MAX_BYTES}")
    value = _library_value("Message", octets)
    body = value.pop("body")
    message = Message(
        created_at=body["createdAt"],
        imei=body["imei"],
        kind=_dotted(body["kind"]),
        content=body.get("content"),
        **value,
    )
    try:
        canonical = encode(message)
    except EncodeError as error:
        raise DecodeError(error.cause, field=error.field) from None
    if octets.startswith(canonical) and (extra := len(octets) - len(canonical)):
        raise DecodeError(
            f"the message is followed by {counted(extra, 'byte')}", offset=len(canonical)
        )
    if octets != canonical:
        at = next((i for i, (a, b) in enumerate(zip(octets, canonical, strict=False)) if a != b), 0)
        raise DecodeError("the encoding is not canonical", offset=at)
    return message
