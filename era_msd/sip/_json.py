"""A SIP message in JSON. The start line, the headers and the body count; the rest is derived."""

from collections.abc import Mapping

import msgspec

from era_msd._msd import jsonform as msd_json
from era_msd._wire import jsonform
from era_msd._wire.jsonform import Json, Keys
from era_msd.errors import EncodeError
from era_msd.sip._content import Content
from era_msd.sip._headers import Header
from era_msd.sip._message import Message, encode
from era_msd.sip._types import expect

_DERIVED = ("call_id", "urn", "msd", "control", "parts", "errors")


def _part(part: Content) -> Json:
    return {
        "content_type": part.content_type,
        "content_id": part.content_id,
        "size": len(part.body),
    }


def to_dict(message: Message) -> Json:
    """What `to_json` writes, as plain values."""
    expect(message, Message, "message")
    msd, control, urn = message.msd, message.control, message.urn
    return {
        "kind": "sip",
        "method": message.method,
        "uri": message.uri,
        "status": message.status,
        "reason": message.reason,
        "call_id": message.call_id,
        "urn": urn and urn.value,
        "msd": msd and jsonform.plain(msd_json.text(msd)),
        "control": control and msgspec.json.decode(msgspec.json.encode(control)),
        "parts": [_part(part) for part in message.parts],
        "errors": [str(error) for error in message.errors],
        "headers": [list(header) for header in message.headers],
        "body": message.body.hex().upper(),
    }


def to_json(message: Message) -> str:
    """One line of JSON."""
    return jsonform.dumps(to_dict(message))


def _header(value: object, path: str) -> Header:
    pair = jsonform.typed(value, list, path)
    if len(pair) != 2:
        raise EncodeError("expected a name and a value", field=path)
    return Header(*(jsonform.typed(text, str, path) for text in pair))


def from_dict(value: Mapping[str, object]) -> Message:
    """Read what `to_dict` gives. Any mapping serves for a dict, and a tuple for a list.

    Raises:
        EncodeError: It is no message, or its `msd` or `control` is not that of its body.
    """
    parsed = jsonform.typed(jsonform.as_parsed(value), dict, "")
    if jsonform.typed(parsed.get("kind", "sip"), str, "kind") != "sip":
        raise EncodeError("is not sip", field="kind")
    keys = Keys(parsed, "", [*Message.__struct_fields__, *_DERIVED, "kind", "origin"])
    headers = enumerate(keys.get("headers", list, []))
    message = Message(
        method=keys.get("method", str, None),
        uri=keys.get("uri", str, None),
        status=keys.get("status", int, None),
        reason=keys.get("reason", str, ""),
        headers=tuple(_header(pair, f"headers[{at}]") for at, pair in headers),
        body=keys.octets("body") or b"",
    )
    encode(message)
    advice = "contradicts the body, which is what counts; remove it"
    msd = keys.get("msd", dict, None)
    if msd and jsonform.within("msd", msd_json.from_parsed, msd) != message.msd:
        raise keys.error("msd", advice)
    if (control := keys.get("control", dict, None)) and control != to_dict(message)["control"]:
        raise keys.error("control", advice)
    return message


def from_json(text: str | bytes) -> Message:
    """Read what `to_json` writes. It raises as `from_dict` does."""
    return from_dict(jsonform.loads(text))
