"""EGTS 2.0, from annex Г of the draft amendment to GOST 33472. It is not version 2 of EGTS."""

from era_msd._wire.forms import hooks as _hooks
from era_msd.egts2._json import from_dict, from_json, to_dict, to_json
from era_msd.egts2._message import ERROR, INIT_DONE, Message, body_bytes, decode, encode
from era_msd.egts2._session import Mode

__all__ = [
    "ERROR",
    "INIT_DONE",
    "Message",
    "Mode",
    "body_bytes",
    "decode",
    "encode",
    "from_dict",
    "from_json",
    "to_dict",
    "to_json",
]

_hooks.attach([Message], to_dict, lambda value, _: from_dict(value), "era_msd.egts2._json_schema")
