"""A body with its headers, and the parts within it: RFC 8147, section 6."""

import binascii
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple
from urllib.parse import unquote

from msgspec import Struct
from msgspec.structs import force_setattr

import era_msd
from era_msd import DecodeError, Msd
from era_msd._wire.arguments import Takes, default
from era_msd._wire.buffers import BytesLike, view
from era_msd.sip import _headers
from era_msd.sip._control import Control, decode_control
from era_msd.sip._headers import Header, Headers
from era_msd.sip._types import expect

MSD_TYPE = "application/EmergencyCallData.eCall.MSD"
CONTROL_TYPE = "application/EmergencyCallData.Control+xml"
MSD_PURPOSE = "EmergencyCallData.eCall.MSD"
MAX_BYTES = 1024 * 1024
MAX_DEPTH = 8
MAX_PARTS = 256
MAX_BOUNDARY = 256

# An MSD starts with its version, a small number, so its first byte tells how it is written.
_HEX = re.compile(rb"\s*+(?:0[xX])?((?:[0-9A-Fa-f]{2}\s*+)++)")
_BASE64 = re.compile(rb"\s*+A[A-Za-z0-9+/=\s]++")
_OF_MSD = re.compile(rb"(?im)^[ \t]*+content-type[ \t]*+:\s*+" + re.escape(MSD_TYPE.encode()))


class Reference(NamedTuple):
    """An entry of Call-Info. `content_id` is that which a `cid:` URI names."""

    uri: str
    purpose: str | None

    @property
    def content_id(self) -> str | None:
        return bare_id(self.uri) if self.uri[:4].lower() == "cid:" else None


def bare_id(text: str) -> str:
    """A Content-ID, however it is written: bare, within angle brackets, or as a URI."""
    text = " ".join(text.strip().removeprefix("<").removesuffix(">").split())
    return unquote(text[4:]) if text[:4].lower() == "cid:" else text


class Content(Struct, frozen=True, kw_only=True, dict=True):
    """A body with the headers that go with it: those of a message, or of one part of a body.

    A fault in one part loses no other: `errors` tells of it, and its value is None.
    """

    headers: Takes[tuple[Header, ...], Headers] = default(())
    body: bytes = b""

    def __post_init__(self) -> None:
        force_setattr(self, "headers", _headers.as_headers(self.headers))
        if not isinstance(self.body, bytes):
            force_setattr(self, "body", view(self.body).tobytes())

    def header(self, name: str) -> str | None:
        """The first of that name, in any case, and in its compact form too."""
        return next(iter(self._by_name.get(_headers.key_of(name), ())), None)

    def header_items(self, name: str) -> list[str]:
        """The items of all headers of that name, which are lists with commas."""
        values = self._by_name.get(_headers.key_of(name), ())
        return [item for value in values for item in _headers.items(value)]

    @property
    def content_type(self) -> str | None:
        """In lower case, and without parameters."""
        text = (self.header("Content-Type") or "").partition(";")[0].partition("(")[0]
        return "/".join(word.strip() for word in text.lower().split("/", 1)) or None

    @property
    def content_id(self) -> str | None:
        """Without its angle brackets."""
        return bare_id(self.header("Content-ID") or "") or None

    @property
    def references(self) -> list[Reference]:
        """What Call-Info points to."""
        return [
            Reference(_headers.uri_in(item), _headers.with_parameters(item)[1].get("purpose"))
            for item in self.header_items("Call-Info")
        ]

    @property
    def parts(self) -> tuple["Content", ...]:
        """Those that are no multiparts themselves, at any depth. A plain body is its one part."""
        return self._tree.leaves

    @property
    def msd_parts(self) -> list["Content"]:
        return [part for part in self.parts if part.content_type == MSD_TYPE.lower()]

    @property
    def control_parts(self) -> list["Content"]:
        return [part for part in self.parts if part.content_type == CONTROL_TYPE.lower()]

    @property
    def data(self) -> bytes:
        """The body without its transfer encoding. That of an MSD is told by its bytes.

        Raises:
            DecodeError: It is not in that encoding, or is an MSD that was rewritten as text.
        """
        body, encoding = self.body, (self.header("Content-Transfer-Encoding") or "").lower()
        if is_msd := self.content_type == MSD_TYPE.lower():
            if found := _HEX.fullmatch(body):
                return bytes.fromhex(found[1].decode())
            if body[:1] < b"\t" and not (encoding == "quoted-printable" and body.isascii()):
                encoding = ""
            elif _BASE64.fullmatch(body):
                encoding = "base64"
        if encoding == "base64":
            digits = b"".join(body.split()).rstrip(b"=")
            try:
                return binascii.a2b_base64(digits + b"=" * (-len(digits) % 4), strict_mode=True)
            except binascii.Error:
                raise DecodeError("the body is not base64") from None
        body = binascii.a2b_qp(body) if encoding == "quoted-printable" else body
        return _binary_msd(body) if is_msd else body

    @property
    def msd(self) -> Msd | None:
        """Of several, the first that can be read, and one that Call-Info names before others."""
        values = (part._value for part in ranked_msd_parts(self))
        return next((value for value in values if isinstance(value, Msd)), None)

    @property
    def control(self) -> Control | None:
        """All control blocks as one."""
        blocks = [p._value for p in self.control_parts if isinstance(p._value, Control)]
        whole = Control(
            acks=tuple(ack for block in blocks for ack in block.acks),
            requests=tuple(request for block in blocks for request in block.requests),
            capabilities=tuple(request for block in blocks for request in block.capabilities),
        )
        return whole if blocks else None

    @property
    def errors(self) -> tuple[DecodeError, ...]:
        """Why a multipart, an MSD or a control block cannot be read, or that MSDs differ."""
        values = [part._value for part in self.parts]
        errors = [*self._tree.errors, *(v for v in values if isinstance(v, DecodeError))]
        msds = [value for value in values if isinstance(value, Msd)]
        if any(msd != msds[0] for msd in msds[1:]):
            errors.append(DecodeError(f"the body has {len(msds)} MSDs, which differ"))
        return tuple(errors)

    @cached_property
    def _by_name(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, value in self.headers:
            found.setdefault(_headers.key_of(name), []).append(value)
        return found

    @cached_property
    def _tree(self) -> "_Tree":
        return _tree_of(self)

    @cached_property
    def _value(self) -> Msd | Control | DecodeError | None:
        try:
            if self.content_type == CONTROL_TYPE.lower():
                return decode_control(self.data)
            if self.content_type == MSD_TYPE.lower():
                return era_msd.decode(self.data)
        except DecodeError as error:
            return error.with_traceback(None)
        return None


def decode_body(body: BytesLike, content_type: str) -> Content:
    """Read a body that a SIP stack hands over, with the whole value of its Content-Type.

    Raises:
        DecodeError: It is past the limit.
    """
    if view(body).nbytes > MAX_BYTES:
        raise DecodeError(f"the body is longer than {MAX_BYTES} bytes")
    header = Header("Content-Type", " ".join(expect(content_type, str, "content_type").split()))
    return Content(headers=(header,), body=view(body).tobytes())


def msd_ids(content: Content) -> list[str]:
    """The Content-IDs that Call-Info gives for MSDs."""
    found = (r for r in content.references if (r.purpose or "").lower() == MSD_PURPOSE.lower())
    return [content_id for reference in found if (content_id := reference.content_id)]


def ranked_msd_parts(content: Content) -> list[Content]:
    parts = content.msd_parts
    wanted = set(msd_ids(content)) if parts[1:] else set()
    return sorted(parts, key=lambda part: part.content_id not in wanted)


def _after_msd(data: bytes) -> bytes | None:
    try:
        return data[era_msd.decode_prefix(data)[1] :]
    except DecodeError:
        return None


def _binary_msd(data: bytes) -> bytes:
    """Senders copy the blank line that the RFC's examples have after the MSD.

    What takes an MSD for text makes it longer. It may still decode, to another position.
    """
    if not (rest := _after_msd(data)):
        return data
    if not rest.strip(b"\r\n "):
        return data[: -len(rest)] if b"\n" in rest else data
    rest = _after_msd(data.replace(b"\r\n", b"\n"))
    if rest is not None and not rest.strip(b"\n "):
        raise DecodeError("the MSD was rewritten as text: each LF in it has become CR LF")
    if not data.isascii() and data.decode(errors="ignore").encode() == data:
        raise DecodeError("the MSD was rewritten as text: its bytes have become UTF-8")
    return data


class _Tree(NamedTuple):
    leaves: tuple[Content, ...]
    multiparts: tuple[Content, ...]
    errors: tuple[DecodeError, ...]


def _tree_of(content: Content) -> _Tree:
    leaves: list[Content] = []
    multiparts: list[Content] = []
    errors: list[DecodeError] = []
    unclosed: list[Content] = []

    def add(part: Content, depth: int) -> None:
        if not (part.content_type or "").startswith("multipart/"):
            leaves.append(part)
            return
        multiparts.append(part)
        try:
            if depth == MAX_DEPTH:
                raise DecodeError(f"multiparts are nested deeper than {MAX_DEPTH} levels")
            for data in _between_boundaries(part, unclosed):
                if len(leaves) + len(multiparts) > MAX_PARTS:
                    raise DecodeError(f"the body has more than {MAX_PARTS} parts")
                headers, body = _headers.split(data)
                add(Content(headers=headers, body=body), depth + 1)
        except DecodeError as error:
            errors.append(error.with_traceback(None))

    if content.body or content.content_type in (MSD_TYPE.lower(), CONTROL_TYPE.lower()):
        own = (h for h in content.headers if _headers.key_of(h.name).startswith("content-"))
        add(Content(headers=tuple(own), body=content.body), 0)
    types = [leaf.content_type for leaf in leaves]
    if not errors and MSD_TYPE.lower() not in types and types[-1:] != [CONTROL_TYPE.lower()]:
        if unclosed:
            errors.append(DecodeError("the multipart ends before its last boundary, with no MSD"))
        elif _OF_MSD.search(content.body):
            errors.append(DecodeError("the body has the Content-Type of an MSD, but no such part"))
    return _Tree(tuple(leaves), tuple(multiparts), tuple(errors))


def _between_boundaries(part: Content, unclosed: list[Content]) -> Iterator[bytes]:
    """The parser of `email` is for text, and takes a last CR of an MSD for a part of a line end.

    The last boundary may be missing, and `part` is then added to `unclosed`. What there is of that
    boundary is dropped, or it would make up for the bytes of an MSD that is cut short.
    """
    boundary = _headers.with_parameters(part.header("Content-Type") or "")[1].get("boundary")
    if not boundary:
        raise DecodeError("the multipart names no boundary")
    if len(boundary) > MAX_BOUNDARY:
        raise DecodeError(f"the boundary is longer than {MAX_BOUNDARY} characters")
    body, start, of_crlf = part.body, None, True
    mark = re.escape(boundary.encode(errors="replace"))
    for found in re.finditer(rb"(?m)^--%s(?:(--)|[ \t]*+(\r?)\n)" % mark, body):
        if start is not None:
            data = body[start : found.start()].removesuffix(b"\n")
            yield data.removesuffix(b"\r") if of_crlf else data
        if found[1]:
            return
        start, of_crlf = found.end(), bool(found[2])
    if start is None:
        raise DecodeError("the multipart does not have the boundary that it names")
    last = body[start:]
    closing = b"--%s--" % boundary.encode(errors="replace")
    if last.rstrip().endswith(closing):
        yield last.rpartition(closing)[0]
        return
    unclosed.append(part)
    before, line_end, after = last.rpartition(b"\n")
    if line_end and closing.startswith(after):
        last = before.rstrip(b"\r\n") if not after else before.removesuffix(b"\r")
    if last.strip():
        yield last


def named(content: Content, content_id: str) -> list[Content]:
    """The parts with that Content-ID. A signed or encrypted one has it on its multipart."""
    wanted, tree = bare_id(content_id), content._tree
    found = [part for part in tree.leaves if part.content_id == wanted]
    return found or [part for part in tree.multiparts if part.content_id == wanted]


def body_errors(content: Content) -> Sequence[DecodeError]:
    """Why its multiparts cannot be taken apart. What their parts hold is not looked at."""
    return content._tree.errors


def multiparts(content: Content) -> Sequence[Content]:
    """At any depth."""
    return content._tree.multiparts
