"""The headers and the body of each step of a call: RFC 8147, sections 6, 9 and 14.9."""

import hashlib
import re
import secrets
from collections.abc import Iterable, Sequence

import era_msd
from era_msd import EncodeError, Msd
from era_msd._wire.buffers import BytesLike, view
from era_msd._wire.describe import shown
from era_msd.sip import _headers
from era_msd.sip._content import (
    CONTROL_TYPE,
    MSD_PURPOSE,
    MSD_TYPE,
    Content,
    msd_ids,
    ranked_msd_parts,
)
from era_msd.sip._control import (
    MSD_DATA,
    SEND_DATA,
    Ack,
    ActionResult,
    Control,
    Reason,
    Request,
    encode_control,
)
from era_msd.sip._headers import Header
from era_msd.sip._message import ServiceUrn
from era_msd.sip._types import expect

INFO_PACKAGE = "EmergencyCallData.eCall.MSD"
PURPOSES = {MSD_TYPE.lower(): MSD_PURPOSE, CONTROL_TYPE.lower(): "EmergencyCallData.Control"}

_SDP = "application/sdp"
_BY_REFERENCE = "by-reference"
_OPTIONAL = f"{_BY_REFERENCE};handling=optional"
_ID = re.compile(r"[A-Za-z0-9._+-]+@[A-Za-z0-9.-]+")
"""What stands alike in a Content-ID, in a `cid:` URI and in XML."""


def service_urn(msd: Msd) -> ServiceUrn:
    """The one that the flags of an MSD call for."""
    if expect(msd, Msd, "msd").test_call:
        return ServiceUrn.TEST
    return ServiceUrn.AUTOMATIC if msd.automatic else ServiceUrn.MANUAL


def invite(
    msd: Msd | BytesLike,
    *,
    sdp: str | bytes | None = None,
    capabilities: Sequence[Request] = (),
    parts: Iterable[Content] = (),
    content_id: str | None = None,
) -> Content:
    """For the vehicle's INVITE, whose URI and To are `service_urn(msd)`.

    Args:
        msd: Bytes are sent as they are.
        parts: Others to send, such as a PIDF-LO, which is made optional unless it says otherwise.
        content_id: That of the MSD, such as `1@example.com`. By default it is random.
    """
    blocks = [_of_msd(msd, content_id, _OPTIONAL)]
    if capabilities:
        blocks.append(_of_control(Control(capabilities=capabilities), None, _OPTIONAL))
    headers = [Header("Accept", f"{_SDP}, {CONTROL_TYPE}"), Header("Recv-Info", INFO_PACKAGE)]
    return _multipart(headers, blocks, [*_of_sdp(sdp), *map(_optional, parts)])


def acknowledge(
    invite: Content,
    *,
    received: bool | None = None,
    sdp: str | bytes | None = None,
    parts: Iterable[Content] = (),
    content_id: str | None = None,
) -> Content:
    """For the final response to an INVITE: 200, or 486, 600 or 603 to decline the call.

    It has Recv-Info unless `invite` is a message without one, as RFC 6086 requires. Each MSD is
    acknowledged. One that Call-Info names, and that is not there, is not received.

    Args:
        received: By default, whether the MSD decodes.

    Raises:
        EncodeError: The INVITE has no MSD with a Content-ID, and Call-Info names none.
    """
    msds = ranked_msd_parts(expect(invite, Content, "invite"))
    read: dict[str, bool] = {}
    for part in msds:
        if part.content_id:
            read[part.content_id] = read.get(part.content_id) or part.msd is not None
    read = read or dict.fromkeys(msd_ids(invite)[:1], invite.msd is not None)
    if not read:
        raise EncodeError("has no MSD with a Content-ID to acknowledge", field="invite")
    acks = [Ack(ref=ref, received=ok if received is None else received) for ref, ok in read.items()]
    headers = [Header("Accept", f"{_SDP}, {CONTROL_TYPE}, {MSD_TYPE}")]
    if invite.header("Recv-Info") is not None or invite.header("CSeq") is None:
        headers.append(Header("Recv-Info", INFO_PACKAGE))
    return _multipart(headers, _of_acks(acks, content_id), [*_of_sdp(sdp), *parts])


def request_msd(*, content_id: str | None = None) -> Content:
    """For the answering point's INFO that asks for a new MSD."""
    control = Control(requests=(Request(action=SEND_DATA, datatype=MSD_DATA),))
    return send_control(control, content_id=content_id)


def send_msd(msd: Msd | BytesLike, *, content_id: str | None = None) -> Content:
    """For the vehicle's INFO that brings the MSD which was asked for."""
    return _info(_of_msd(msd, content_id, _BY_REFERENCE))


def refuse(
    request: Content,
    reason: str = Reason.UNABLE,
    *,
    details: str | None = None,
    content_id: str | None = None,
) -> Content:
    """For the vehicle's INFO that says why it cannot do what the INFO `request` asks.

    Raises:
        EncodeError: That has no request with a Content-ID.
    """
    acks = [
        Ack(
            ref=part.content_id,
            results=tuple(
                ActionResult(action=asked.action, success=False, reason=reason, details=details)
                for asked in control.requests
            ),
        )
        for part in expect(request, Content, "request").control_parts
        if part.content_id and (control := part.control) and control.requests
    ]
    if not acks:
        raise EncodeError("has no request with a Content-ID to refuse", field="request")
    return _info(*_of_acks(acks, content_id))


def send_control(control: Control, *, content_id: str | None = None) -> Content:
    """For an INFO with any control block."""
    return _info(_of_control(control, content_id, _BY_REFERENCE))


def _info(*blocks: Content) -> Content:
    headers = [Header("Info-Package", INFO_PACKAGE), Header("Content-Disposition", "Info-Package")]
    return _multipart(headers, blocks, ())


def _block(kind: str, body: bytes, content_id: str | None, disposition: str) -> Content:
    if content_id is None:
        content_id = f"{secrets.token_hex(8)}@ecall.invalid"
    if not isinstance(content_id, str) or not _ID.fullmatch(content_id):
        cause = f"{shown(content_id)} is no id such as 'msd-1@example.com'"
        raise EncodeError(cause, field="content_id")
    fields = {"Content-Type": kind, "Content-ID": f"<{content_id}>"}
    fields["Content-Disposition"] = disposition
    if kind == MSD_TYPE:
        fields["Content-Transfer-Encoding"] = "binary"
    return Content(headers=_headers.as_headers(fields), body=body)


def _of_msd(msd: Msd | BytesLike, content_id: str | None, disposition: str) -> Content:
    body = era_msd.encode(msd) if isinstance(msd, Msd) else view(msd).tobytes()
    return _block(MSD_TYPE, body, content_id, disposition)


def _of_control(control: Control, content_id: str | None, disposition: str) -> Content:
    return _block(CONTROL_TYPE, encode_control(control), content_id, disposition)


def _of_acks(acks: Iterable[Ack], content_id: str | None) -> list[Content]:
    """A block for each, since the schema allows no more. The first has the `content_id`."""
    return [
        _of_control(Control(acks=(ack,)), None if at else content_id, _BY_REFERENCE)
        for at, ack in enumerate(acks)
    ]


def _optional(part: Content) -> Content:
    """A gateway that knows no PIDF-LO would otherwise reject the call."""
    is_location = expect(part, Content, "parts").content_type == "application/pidf+xml"
    if not is_location or part.header("Content-Disposition"):
        return part
    disposition = Header("Content-Disposition", _OPTIONAL)
    return Content(headers=(*part.headers, disposition), body=part.body)


def _of_sdp(sdp: str | bytes | None) -> list[Content]:
    if sdp is None:
        return []
    try:
        body = sdp.encode() if isinstance(sdp, str) else sdp
    except UnicodeEncodeError:
        raise EncodeError("has a character that UTF-8 cannot hold", field="sdp") from None
    return [Content(headers=(Header("Content-Type", _SDP),), body=body)]


def _multipart(
    headers: Iterable[Header], blocks: Sequence[Content], others: Iterable[Content]
) -> Content:
    """Call-Info points to each of the `blocks`."""
    parts = [expect(part, Content, "parts") for part in (*others, *blocks)]
    pieces = [_headers.joined(part.headers) + part.body for part in parts]
    # No bytes can hold their own hash, so no part can hold the boundary.
    boundary = hashlib.sha256(b"".join(pieces)).hexdigest()[:24]
    mark = f"--{boundary}".encode()
    body = b"".join(b"%s\r\n%s\r\n" % (mark, piece) for piece in pieces) + mark + b"--\r\n"
    references = (
        Header("Call-Info", f"<cid:{part.content_id}>;purpose={PURPOSES[part.content_type or '']}")
        for part in blocks
    )
    kind = Header("Content-Type", f"multipart/mixed;boundary={boundary}")
    return Content(headers=(*references, *headers, kind), body=body)
