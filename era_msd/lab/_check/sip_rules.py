"""What holds for any SIP message with an MSD or a control block: RFC 8147, 7852 and 6086."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from xml.etree import ElementTree

from era_msd import DecodeError, sip
from era_msd._wire.describe import shown
from era_msd.lab._check.model import Rule, Severity
from era_msd.sip._content import multiparts, named
from era_msd.sip._control import NAMESPACE, SEND_DATA
from era_msd.sip._headers import tag_in, with_parameters
from era_msd.sip._steps import PURPOSES

_WARNING = Severity.WARNING

MULTIPART = Rule("sip.multipart", "RFC 8147, 6")
CONTENT_ID = Rule("sip.content-id", "RFC 8147, 6")
CALL_INFO = Rule("sip.call-info", "RFC 8147, 6; RFC 7852, 6.1")
MSD_COUNT = Rule("sip.msd-count", "RFC 8147, 6 and 14.9.6")
INFO_PACKAGE = Rule("sip.info-package", "RFC 8147, 14.9; RFC 6086, 4.2.1")
ATTRIBUTE = Rule("sip.attribute", "RFC 8147, 9.1.1.1, 9.1.1.2 and 9.1.3.1")
BINARY = Rule("sip.binary", "RFC 8147, 14.3", _WARNING)
LENGTH = Rule("sip.length", "RFC 3261, 20.14", _WARNING)
BLANK_LINE = Rule("sip.blank-line", "RFC 8147, 6", _WARNING)
DISPOSITION = Rule("sip.disposition", "RFC 8147, 6 and 14.9.6", _WARNING)
PLACEMENT = Rule("sip.placement", "RFC 8147, 6; RFC 6086, 4.3.2; RFC 7852, 6.1", _WARNING)
RECV_INFO = Rule("sip.recv-info", "RFC 6086, 4.2.1", _WARNING)
EMPTY = Rule("sip.empty", "RFC 8147, 9.1 and 14.9.6", _WARNING)
NAMES = Rule("sip.namespace", "RFC 8147, 13", _WARNING)

_Broken = Iterator[tuple[Rule, str]]
_TYPES = {purpose.lower(): kind for kind, purpose in PURPOSES.items()}
_ELEMENTS = ("EmergencyCallData.Control", "ack", "actionResult", "capabilities", "request", "text")
_TAGS = {name.lower(): f"{{{NAMESPACE}}}{name}" for name in _ELEMENTS}


def blocks(message: sip.Message) -> list[sip.Content]:
    return [part for part in message.parts if part.content_type in PURPOSES]


def lists_package(message: sip.Message, header: str) -> bool:
    names = (with_parameters(item)[0].lower() for item in message.header_items(header))
    return sip.INFO_PACKAGE.lower() in names


def of_ecall(message: sip.Message) -> bool:
    """Whether it has an MSD or a control block, or says that it has."""
    return (
        bool(blocks(message))
        or any((entry.purpose or "").lower() in _TYPES for entry in message.references)
        or (message.method == "INFO" and lists_package(message, "Info-Package"))
    )


def tag(message: sip.Message, header: str) -> str | None:
    return tag_in(message.header(header) or "")


def begins_call(message: sip.Message) -> bool:
    return message.method == "INVITE" and not tag(message, "To")


def broken(message: sip.Message) -> _Broken:
    if not of_ecall(message):
        return
    parts = blocks(message)
    if parts and message.content_type in PURPOSES:
        yield MULTIPART, f"{_name(parts[0])} is the whole body, and must be a part of a multipart"
    if (count := len(message.msd_parts)) > 1:
        yield MSD_COUNT, f"it has {count} MSDs, and may have one"
    yield from _length(message)
    yield from ((CALL_INFO, text) for text in loose_references(message, of_any_data=False))
    ids = Counter(part.content_id for part in message.parts)
    for part in parts:
        if part.content_id is None:
            yield CONTENT_ID, f"{_name(part)} has no Content-ID"
        elif ids[part.content_id] > 1:
            yield CONTENT_ID, f"{_name(part)} shares its Content-ID with another part"
        if message.content_type not in PURPOSES:
            yield from _disposition(message, part)
    for part in message.msd_parts:
        yield from _encoding(part, enclosed=message.content_type not in PURPOSES)
    for part in message.control_parts:
        yield from _control(message, part)
    if message.method == "INFO":
        yield from _info(message)
    if parts and (place := _wrong_place(message)):
        yield PLACEMENT, f"{_name(parts[0])} does not belong in {place}"


def _name(part: sip.Content) -> str:
    return "the MSD" if part.content_type == sip.MSD_TYPE.lower() else "the control block"


def loose_references(message: sip.Message, *, of_any_data: bool) -> Iterator[str]:
    """Where Call-Info and the parts of the body do not match."""
    listed = set()
    for entry in message.references:
        purpose, name = (entry.purpose or "").lower(), entry.content_id
        if name is None or not (of_any_data or purpose in _TYPES):
            continue
        listed.add((name, purpose))
        kinds = {part.content_type or "" for part in named(message, f"<{name}>")}
        wanted = _TYPES.get(purpose, f"application/{purpose}")
        fitting = {wanted, f"{wanted}+xml", "multipart/signed", "multipart/encrypted"}
        if not kinds:
            yield f"Call-Info points to {shown(name)}, and no part has that Content-ID"
        elif purpose.startswith("emergencycalldata.") and not kinds & fitting:
            yield f"Call-Info gives {shown(name)} the purpose of another type than it has"
    for part in blocks(message):
        purpose = PURPOSES[part.content_type or ""]
        if (part.content_id, purpose.lower()) not in listed:
            yield f"no Call-Info with the purpose {purpose} points to {_name(part)}"


def _length(message: sip.Message) -> _Broken:
    """A recording may gain or lose a last line end, and loses what follows the last boundary."""
    text, size = message.header("Content-Length") or "", len(message.body)
    if not re.fullmatch("[0-9]{1,10}", text):
        yield LENGTH, "it has no Content-Length with a number, which TCP needs"
    elif not len(message.body.rstrip(b"\r\n")) <= int(text) <= size + 2:
        yield LENGTH, f"Content-Length is {text}, and the body has {size} bytes"


def _disposition_of(part: sip.Content) -> tuple[str, dict[str, str]]:
    return with_parameters((part.header("Content-Disposition") or "").lower())


def _disposition(message: sip.Message, part: sip.Content) -> _Broken:
    kind, parameters = _disposition_of(part)
    if kind != "by-reference":
        yield DISPOSITION, f"the Content-Disposition of {_name(part)} is not by-reference"
    elif begins_call(message) and parameters.get("handling") != "optional":
        text = "lacks handling=optional, so a gateway that does not know it may refuse the call"
        yield DISPOSITION, f"{_name(part)} {text}"


def _encoding(part: sip.Content, *, enclosed: bool) -> _Broken:
    label = (part.header("Content-Transfer-Encoding") or "binary").lower()
    with suppress(DecodeError):
        if not part.body.startswith(part.data):
            yield BINARY, "the MSD is written as text, such as base64 or hex, and must be binary"
        elif label not in ("binary", "8bit"):
            yield BINARY, f"the MSD is labelled {shown(label)}, and must be binary"
        elif enclosed and part.body != part.data:
            yield BLANK_LINE, "a blank line follows the MSD, and a receiver takes it for its bytes"


def _control(message: sip.Message, part: sip.Content) -> _Broken:
    if (control := part.control) is None:
        return
    if control == sip.Control():
        yield EMPTY, "the control block has no ack, no request and no capability"
    if any(asked.action == SEND_DATA and not asked.datatype for asked in control.requests):
        yield ATTRIBUTE, f"a request for {SEND_DATA} has no datatype"
    if message.status and any(ack.received is None and not ack.results for ack in control.acks):
        yield ATTRIBUTE, "an ack of the answering point does not say whether it was received"
    if any(not (r.success or r.reason) for ack in control.acks for r in ack.results):
        yield ATTRIBUTE, "an actionResult tells of a failure, and has no reason"
    # This parser alone refuses a namespace with a brace.
    with suppress(ElementTree.ParseError):
        yield from _names(ElementTree.fromstring(part.data.lstrip()))


def _names(root: ElementTree.Element) -> _Broken:
    """The block was decoded, so it has no DTD. Others may extend it in their own namespaces."""
    for element in root.iter():
        space, _, local = element.tag.lower().rpartition("}")
        wanted = _TAGS.get(local, element.tag)
        if space[1:] in ("", NAMESPACE.lower()) and element.tag != wanted:
            name = wanted.rpartition("}")[2]
            yield NAMES, f"{name} must be spelled just so, and be in the namespace {NAMESPACE}"
            return


def _info(message: sip.Message) -> _Broken:
    if not lists_package(message, "Info-Package") or message.header_items("Info-Package")[1:]:
        yield INFO_PACKAGE, f"its Info-Package must be {sip.INFO_PACKAGE}, and no other"
    if message.header("Recv-Info") is not None:
        yield RECV_INFO, "an INFO may not have Recv-Info"
    wrappers = (message, *multiparts(message))
    if not blocks(message):
        yield EMPTY, "the INFO has neither an MSD nor a control block"
    elif all(_disposition_of(part)[0] != "info-package" for part in wrappers):
        yield DISPOSITION, "the Content-Disposition of the INFO's multipart is not Info-Package"


def _wrong_place(message: sip.Message) -> str | None:
    if message.status is None:
        return f"the request {message.method}" if message.method == "BYE" else None
    if message.status < 200:
        return "a provisional response"
    if message.cseq and message.cseq[1] == "INFO":
        return "the response to an INFO"
    return "a response" if message.msd_parts else None
