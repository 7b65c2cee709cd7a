"""A SIP message as text."""

from collections.abc import Iterator

from era_msd._msd import text as msd_text
from era_msd._wire.describe import counted, printable
from era_msd.sip._content import Content
from era_msd.sip._control import Control, Request
from era_msd.sip._message import Message


def title(message: Message) -> str:
    if message.status is None:
        return f"SIP {message.method} {message.uri}"
    answered = f" to {message.cseq[1]}" if message.cseq else ""
    return f"SIP {message.status} {message.reason}".rstrip() + answered


def _request(request: Request) -> str:
    named = {
        "id": request.int_id,
        "element": request.element_id,
        "state": request.requested_state,
        "for": request.persistence,
    }
    words = [request.action, request.datatype or "", ", ".join(request.supported_values)]
    words += [f"{name} {value}" for name, value in named.items() if value is not None]
    return " ".join(filter(None, [*words, *map(repr, request.texts)]))


def control_rows(control: Control) -> Iterator[tuple[str, str]]:
    for ack in control.acks:
        received = {True: ": received", False: ": NOT received", None: ""}[ack.received]
        yield "Ack", ack.ref + received
        for result in ack.results:
            why = "".join(f", {text}" for text in (result.reason, result.details) if text)
            yield "Result", f"{result.action}: {'done' if result.success else 'FAILED'}{why}"
    yield from (("Request", _request(request)) for request in control.requests)
    yield from (("Capability", _request(request)) for request in control.capabilities)


def _rows(part: Content) -> Iterator[tuple[str, str]]:
    if part.control:
        yield from control_rows(part.control)
    elif not part.msd:
        yield "Part", f"{part.content_type or 'of no type'}, {counted(len(part.body), 'byte')}"


def lines(message: Message) -> list[str]:
    rows = [(name, message.header(name)) for name in ("Call-ID", "From", "To")]
    rows += [row for part in message.parts for row in _rows(part)]
    rows += [("Error", str(error)) for error in message.errors]
    own = [title(message), *(f"  {label:<12}{text}" for label, text in rows if text)]
    msds = (msd for part in message.msd_parts if (msd := part.msd))
    return [*map(printable, own), *(f"  {line}" for msd in msds for line in msd_text.lines(msd))]
