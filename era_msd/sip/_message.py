"""A whole SIP message, as far as an emergency call needs it."""

import re
from enum import StrEnum
from typing import TYPE_CHECKING, Self

from era_msd._wire.arguments import Takes, default
from era_msd._wire.buffers import BytesLike, view
from era_msd._wire.describe import shown
from era_msd.errors import DecodeError, EncodeError
from era_msd.sip import _headers
from era_msd.sip._content import MAX_BYTES, Content
from era_msd.sip._headers import TOKEN, Header, Headers
from era_msd.sip._types import expect

_REQUEST = re.compile(rf"({TOKEN.pattern}) +([^ \t]+) +(?ai:SIP)/2\.0")
_RESPONSE = re.compile(r"(?ai:SIP)/2\.0 +([1-6][0-9][0-9])(?:[ \t]+(.*))?")
_COPIED = ("via", "record-route", "from", "to", "call-id", "cseq")


class ServiceUrn(StrEnum):
    """What a call asks the network for: RFC 8147, 14.2."""

    AUTOMATIC = "urn:service:sos.ecall.automatic"
    MANUAL = "urn:service:sos.ecall.manual"
    TEST = "urn:service:test.sos.ecall"
    ECALL = "urn:service:sos.ecall"
    """The parent of the first two, which does not say how the call began."""


_URNS = {urn.value: urn for urn in ServiceUrn}


class Message(Content, frozen=True, kw_only=True):
    """A request, with `method` and `uri`, or a response, with `status` and `reason`."""

    method: str | None = None
    uri: str | None = None
    status: int | None = None
    reason: str = ""

    if TYPE_CHECKING:
        headers: Takes[tuple[Header, ...], Headers] = default(())

    @property
    def call_id(self) -> str | None:
        return self.header("Call-ID")

    @property
    def cseq(self) -> tuple[int, str] | None:
        """The number and the method of the request that it is, or that it answers."""
        found = re.fullmatch(r"([0-9]{1,10})\s+(\S+)", self.header("CSeq") or "")
        return (int(found[1]), found[2]) if found else None

    @property
    def urn(self) -> ServiceUrn | None:
        """That of the request's URI or, since routing replaces that, of its To."""
        uris = (_headers.uri_in(text).lower() for text in (self.uri, self.header("To")) if text)
        return next((_URNS[uri] for uri in uris if uri in _URNS), None)

    @classmethod
    def request(
        cls, method: str, uri: str, headers: Headers, content: Content | None = None
    ) -> Self:
        """A request with the headers of its dialog, and those and the body of `content`."""
        own, body = _with_content(headers, content)
        return cls(method=method, uri=str(expect(uri, str, "uri")), headers=own, body=body)

    def response(
        self,
        status: int,
        reason: str,
        content: Content | None = None,
        *,
        headers: Headers = (),
        tag: str | None = None,
    ) -> "Message":
        """The response to this request, with its Via, Record-Route, From, To, Call-ID and CSeq.

        Args:
            tag: For a To that has none yet.
        """
        if tag is not None and not TOKEN.fullmatch(tag):
            raise EncodeError(f"{shown(tag)} is no token", field="tag")
        copied = []
        for name, value in self.headers:
            key = _headers.key_of(name)
            if key == "to" and tag and _headers.tag_in(value) is None:
                value += f";tag={tag}"
            copied += [Header(name, value)] * (key in _COPIED)
        own, body = _with_content(headers, content)
        return Message(status=status, reason=reason, headers=(*copied, *own), body=body)


def _with_content(headers: Headers, content: Content | None) -> tuple[tuple[Header, ...], bytes]:
    """The content's own Content-Type counts: a second one would hide its parts."""
    content = Content() if content is None else expect(content, Content, "content")
    given = _headers.as_headers(headers)
    if content.content_type:
        given = tuple(h for h in given if _headers.key_of(h.name) != "content-type")
    return (*given, *content.headers), content.body


def decode(data: BytesLike) -> Message:
    """Read one message. All that follows its headers is its body, whatever Content-Length says.

    Raises:
        DecodeError: It does not start as SIP does, or is past the limit.
    """
    if view(data).nbytes > MAX_BYTES:
        raise DecodeError(f"the SIP message is longer than {MAX_BYTES} bytes")
    line, _, rest = view(data).tobytes().lstrip(b"\r\n").partition(b"\n")
    start = _headers.as_text(line.removesuffix(b"\r"))
    headers, body = _headers.split(rest)
    if found := _RESPONSE.fullmatch(start):
        return Message(status=int(found[1]), reason=found[2] or "", headers=headers, body=body)
    if found := _REQUEST.fullmatch(start):
        return Message(method=found[1], uri=found[2], headers=headers, body=body)
    raise DecodeError(f"{shown(start)} is neither a request line nor a status line", offset=0)


def encode(message: Message) -> bytes:
    """Write a message, with each header on one line, and with the true Content-Length.

    Raises:
        EncodeError: A text would break out of its line, or the message is past the limit.
    """
    length = str(len(expect(message, Message, "message").body))
    headers = [
        Header(name, length if _headers.key_of(str(name)) == "content-length" else value)
        for name, value in message.headers
    ]
    if not any(_headers.key_of(str(name)) == "content-length" for name, _ in headers):
        headers.append(Header("Content-Length", length))
    data = f"{start_line(message)}\r\n".encode() + _headers.joined(headers) + message.body
    if len(data) > MAX_BYTES:
        raise EncodeError(f"the SIP message is longer than {MAX_BYTES} bytes")
    return data


def start_line(message: Message) -> str:
    method, uri, status = message.method, message.uri, message.status
    if status is None:
        if not isinstance(method, str) or not TOKEN.fullmatch(method):
            raise EncodeError(f"{shown(method)} is no method", field="method")
        if not uri or re.search("[ \t]", _headers.one_line(uri, "uri")):
            raise EncodeError(f"{shown(uri)} is no URI", field="uri")
        return f"{method} {uri} SIP/2.0"
    if method is not None or uri is not None:
        raise EncodeError("a response has no method and no URI", field="status")
    if not isinstance(status, int) or not 100 <= status <= 699:
        raise EncodeError(f"is {shown(status)}, and must be within 100..699", field="status")
    return f"SIP/2.0 {status:d} {_headers.one_line(message.reason, 'reason')}"
