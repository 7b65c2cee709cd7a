"""EGTS 2.0 in JSON. `kind` is taken there, so the message's own is `message_kind`."""

from collections.abc import Mapping

from era_msd._wire import jsonform
from era_msd._wire.jsonform import Json, Keys
from era_msd.egts2._message import Message, decode, encode
from era_msd.errors import EncodeError


def _hex(data: bytes | None) -> str | None:
    return None if data is None else data.hex().upper()


def _object(message: Message) -> Json:
    return {
        "kind": "egts2",
        "version": message.version,
        "created_at": message.created_at.isoformat(),
        "imei": message.imei,
        "message_kind": message.kind,
        "content": _hex(message.content),
        "algorithm": message.algorithm,
        "signature": _hex(message.signature),
    }


def text(message: Message) -> str:
    """The JSON of a message as the decoder gave it."""
    return jsonform.dumps(_object(message))


def to_dict(message: Message) -> Json:
    """What `to_json` writes, as plain values. It raises as that does."""
    return _object(decode(encode(message)))


def to_json(message: Message) -> str:
    """One line of JSON, from which `from_json` makes a message with the same bytes.

    Raises:
        EncodeError: The value is no valid message.
    """
    return jsonform.dumps(to_dict(message))


def from_dict(value: Mapping[str, object]) -> Message:
    """Read what `to_dict` gives, from any mapping.

    Raises:
        EncodeError: A key is unknown or missing, or a value does not fit.
    """
    parsed = jsonform.as_parsed(value)
    jsonform.expect_kind(parsed, "egts2")
    keys = Keys(parsed, "", [*Message.__struct_fields__, "message_kind", "origin"])
    time = jsonform.time_value(keys.get("created_at", str), "created_at")
    assert time
    message = Message(
        version=keys.get("version", int, 0),
        created_at=time,
        imei=keys.get("imei", str),
        kind=keys.get("message_kind", str),
        content=keys.octets("content"),
        algorithm=keys.get("algorithm", int, None),
        signature=keys.octets("signature"),
    )
    try:
        encode(message)
    except EncodeError as error:
        if error.field == "kind":
            error.field = "message_kind"
        raise
    return message


def from_json(text: str | bytes) -> Message:
    """Read what `to_json` writes. It raises as `from_dict` does."""
    return from_dict(jsonform.loads(text))
