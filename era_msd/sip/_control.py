"""The metadata/control block: RFC 8147, 9.1 and 13."""

import re
from collections.abc import Iterator, Sequence
from enum import StrEnum
from xml.etree.ElementTree import Element, TreeBuilder, indent, tostring
from xml.parsers import expat

from msgspec import Struct

from era_msd._wire.buffers import BytesLike, view
from era_msd._wire.describe import shown
from era_msd.errors import DecodeError, EncodeError
from era_msd.sip._types import expect

NAMESPACE = "urn:ietf:params:xml:ns:EmergencyCallData:control"
MAX_CONTROL_BYTES = 64 * 1024
MAX_NAMESPACE = 256
SEND_DATA, MSD_DATA = "send-data", "eCall.MSD"

_ROOT = "EmergencyCallData.Control"
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_DURATION = re.compile(
    r"-?P(?=.)(\d+Y)?(\d+M)?(\d+D)?(T(?=.)(\d+H)?(\d+M)?(\d+(\.\d+)?S)?)?", re.ASCII
)


class Reason(StrEnum):
    """Why an action failed. The registry may gain others, so a reason is any string."""

    DAMAGED = "damaged"
    DATA_UNSUPPORTED = "data-unsupported"
    SECURITY_FAILURE = "security-failure"
    UNABLE = "unable"
    UNSUPPORTED = "unsupported"


class _Value(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    pass


class ActionResult(_Value, frozen=True, kw_only=True):
    """What came of a request. A failure must have a `reason`; `details` are for technicians."""

    action: str
    success: bool
    reason: str | None = None
    details: str | None = None


class Ack(_Value, frozen=True, kw_only=True):
    """The acknowledgement of the part whose Content-ID is `ref`.

    Attributes:
        received: Whether an answering point could use the MSD. A vehicle leaves it out.
    """

    ref: str
    received: bool | None = None
    results: Sequence[ActionResult] = ()


class Request(_Value, frozen=True, kw_only=True):
    """An action that a vehicle is asked for or, among its capabilities, one that it can take.

    Attributes:
        datatype: What `send-data` asks for, such as `eCall.MSD`.
        persistence: How long to go on, as a duration of XML such as `PT1H`.
    """

    action: str
    datatype: str | None = None
    supported_values: Sequence[str] = ()
    int_id: int | None = None
    persistence: str | None = None
    requested_state: str | None = None
    element_id: str | None = None
    texts: Sequence[str] = ()

    @property
    def asks_for_msd(self) -> bool:
        return self.action == SEND_DATA and (self.datatype or "").lower() == MSD_DATA.lower()


class Control(_Value, frozen=True, kw_only=True):
    """A control block. Elements and attributes that the RFC does not define are passed over."""

    acks: Sequence[Ack] = ()
    requests: Sequence[Request] = ()
    capabilities: Sequence[Request] = ()


def decode_control(xml: BytesLike | str) -> Control:
    """Read a control block from its XML.

    Raises:
        DecodeError: It is malformed, is past the limit, or has a DTD, and so may have entities.
    """
    root = _tree(xml.lstrip() if isinstance(xml, str) else view(xml).tobytes().lstrip())
    if root.tag != _ROOT.lower():
        raise DecodeError(f"the root of the control block is not {_ROOT} of {NAMESPACE}")
    return Control(
        acks=tuple(map(_ack, root.iterfind("ack"))),
        requests=tuple(map(_request, root.iterfind("request"))),
        capabilities=tuple(map(_request, root.iterfind("capabilities/request"))),
    )


def _tree(xml: bytes | str) -> Element:
    """The tags are in lower case, and those of other namespaces are empty."""

    def tag(name: str) -> str:
        space, _, local = name.lower().rpartition(" ")
        return local if space in ("", NAMESPACE.lower()) else ""

    def refuse(*_: object) -> None:
        raise DecodeError("the control block has a DTD, which is refused")

    def screen(_: str, attributes: dict[str, str]) -> None:
        if any(n.startswith("xmlns") and len(v) > MAX_NAMESPACE for n, v in attributes.items()):
            raise DecodeError(f"a namespace is longer than {MAX_NAMESPACE} characters")

    if len(xml) > MAX_CONTROL_BYTES:
        raise DecodeError(f"the control block is longer than {MAX_CONTROL_BYTES} bytes")
    builder, parser = TreeBuilder(), expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = lambda name, attributes: builder.start(tag(name), attributes)
    parser.EndElementHandler = lambda name: builder.end(tag(name))
    parser.CharacterDataHandler = builder.data
    # Expat copies a namespace into each name within it, so one that knows of none goes first.
    first = expat.ParserCreate()
    first.StartElementHandler = screen
    first.StartDoctypeDeclHandler = parser.StartDoctypeDeclHandler = refuse
    try:
        first.Parse(xml, True)
        parser.Parse(xml, True)
    except DecodeError:
        raise
    except (expat.ExpatError, LookupError, ValueError, Warning) as error:
        raise DecodeError(f"the control block is not XML: {error}") from None
    return builder.close()


def _token(element: Element, name: str) -> str | None:
    text = element.get(name)
    return text and " ".join(text.split())


def _required(element: Element, name: str) -> str:
    if not (text := _token(element, name)):
        raise DecodeError("is missing", field=f"{element.tag}.{name}")
    return text


def _truth(element: Element, name: str) -> bool:
    text = _required(element, name)
    if text.lower() not in _TRUTHS:
        raise DecodeError(f"{shown(text)} is neither true nor false", field=f"{element.tag}.{name}")
    return _TRUTHS[text.lower()]


def _ack(element: Element) -> Ack:
    results = (
        ActionResult(
            action=_required(result, "action"),
            success=_truth(result, "success"),
            reason=_token(result, "reason"),
            details=result.get("details"),
        )
        for result in element.iterfind("actionresult")
    )
    received = _truth(element, "received") if "received" in element.attrib else None
    return Ack(ref=_required(element, "ref"), received=received, results=tuple(results))


def _request(element: Element) -> Request:
    number = _token(element, "int-id")
    if number is not None and not (re.fullmatch(r"\+?[0-9]{1,20}", number) and int(number) < 2**32):
        raise DecodeError(f"{shown(number)} is no unsigned number", field="request.int-id")
    supported = "".join(element.get("supported-values", "").split())
    return Request(
        action=_required(element, "action"),
        datatype=_token(element, "datatype"),
        supported_values=tuple(filter(None, supported.split(";"))),
        int_id=None if number is None else int(number),
        persistence=_token(element, "persistence"),
        requested_state=_token(element, "requested-state"),
        element_id=_token(element, "element-id"),
        texts=tuple(text.text or "" for text in element.iterfind("text")),
    )


def encode_control(control: Control) -> bytes:
    """Write a control block. The RFC's text allows it several elements, and its schema one.

    Raises:
        EncodeError: It is empty, lacks what the RFC requires, or has a text that XML cannot hold.
    """
    root = Element(_ROOT, xmlns=NAMESPACE)
    expect(control, Control, "control")
    root.extend([_of_ack(expect(ack, Ack, "acks")) for ack in control.acks])
    for request in control.requests:
        root.append(_of_request(request))
        if request.action == SEND_DATA and not request.datatype:
            raise EncodeError(f"is missing, and {SEND_DATA} needs it", field="request.datatype")
    if control.capabilities:
        root.append(capabilities := Element("capabilities"))
        capabilities.extend([_of_request(request) for request in control.capabilities])
    if not len(root):
        raise EncodeError("the control block is empty")
    indent(root)
    # A parser would read a bare CR as LF.
    text = tostring(root, "unicode").replace("\r", "&#13;")
    data = f'<?xml version="1.0" encoding="UTF-8"?>\n{text}'.replace("\n", "\r\n").encode()
    if len(data) > MAX_CONTROL_BYTES:
        raise EncodeError(f"the control block is longer than {MAX_CONTROL_BYTES} bytes")
    return data


def _text(value: object, field: str) -> str:
    if not isinstance(value, str):
        raise EncodeError(f"expected a string, got {shown(value)}", field=field)
    if found := _NOT_XML.search(value):
        raise EncodeError(f"has the character {found[0]!a}, which XML cannot hold", field=field)
    return str(value)


def _attributes(
    tag: str, tokens: dict[str, str | None], *required: str
) -> Iterator[tuple[str, str]]:
    for name, value in tokens.items():
        field = f"{tag}.{name}"
        if value is None and name not in required:
            continue
        if not (text := _text(value, field)) or text != " ".join(text.split()):
            raise EncodeError(f"{shown(text)} is empty, or has stray white space", field=field)
        yield name, text


def _truth_text(value: object, field: str) -> str:
    if not isinstance(value, bool):
        raise EncodeError(f"expected True or False, got {shown(value)}", field=field)
    return str(value).lower()


def _of_ack(ack: Ack) -> Element:
    received = None if ack.received is None else _truth_text(ack.received, "ack.received")
    element = Element(
        "ack", dict(_attributes("ack", {"received": received, "ref": ack.ref}, "ref"))
    )
    for result in ack.results:
        expect(result, ActionResult, "results")
        success = _truth_text(result.success, "actionResult.success")
        tokens = {"action": result.action, "success": success, "reason": result.reason}
        if not result.success and result.reason is None:
            raise EncodeError("is missing, and a failure needs it", field="actionResult.reason")
        element.append(
            inner := Element("actionResult", dict(_attributes("actionResult", tokens, "action")))
        )
        if result.details is not None:
            inner.set("details", _text(result.details, "actionResult.details"))
    return element


def _of_request(request: Request) -> Element:
    expect(request, Request, "request")
    number, persistence = request.int_id, request.persistence
    if number is not None and (type(number) is not int or not 0 <= number < 2**32):
        raise EncodeError(f"{shown(number)} is no unsigned number", field="request.int-id")
    if persistence is not None and not _DURATION.fullmatch(
        _text(persistence, "request.persistence")
    ):
        cause = f"{shown(persistence)} is no duration such as PT1H"
        raise EncodeError(cause, field="request.persistence")
    field, values = "request.supported-values", request.supported_values
    if isinstance(values, str) or isinstance(request.texts, str):
        raise EncodeError("expected a list of strings, got one string", field="request")
    if not all(re.fullmatch(r"[^\s;]+", _text(value, field)) for value in values):
        raise EncodeError("a value is empty, or has a semicolon or white space", field=field)
    tokens = {
        "action": request.action,
        "datatype": request.datatype,
        "supported-values": ";".join(values) or None,
        "int-id": None if number is None else str(number),
        "persistence": persistence,
        "requested-state": request.requested_state,
        "element-id": request.element_id,
    }
    element = Element("request", dict(_attributes("request", tokens, "action")))
    for text in request.texts:
        element.append(inner := Element("text"))
        inner.text = _text(text, "request.text")
    return element
