"""NG eCall: the MSD and its control blocks in SIP, by RFC 8147, RFC 7852 and RFC 6086.

It makes and reads bodies and headers. Transports, timers and dialogs are a SIP stack's.
"""

from era_msd._wire.forms import hooks as _hooks
from era_msd.sip._content import CONTROL_TYPE, MSD_TYPE, Content, Reference, decode_body
from era_msd.sip._control import (
    Ack,
    ActionResult,
    Control,
    Reason,
    Request,
    decode_control,
    encode_control,
)
from era_msd.sip._headers import Header
from era_msd.sip._json import from_dict, from_json, to_dict, to_json
from era_msd.sip._message import Message, ServiceUrn, decode, encode
from era_msd.sip._steps import (
    INFO_PACKAGE,
    acknowledge,
    invite,
    refuse,
    request_msd,
    send_control,
    send_msd,
    service_urn,
)

__all__ = [
    "CONTROL_TYPE",
    "INFO_PACKAGE",
    "MSD_TYPE",
    "Ack",
    "ActionResult",
    "Content",
    "Control",
    "Header",
    "Message",
    "Reason",
    "Reference",
    "Request",
    "ServiceUrn",
    "acknowledge",
    "decode",
    "decode_body",
    "decode_control",
    "encode",
    "encode_control",
    "from_dict",
    "from_json",
    "invite",
    "refuse",
    "request_msd",
    "send_control",
    "send_msd",
    "service_urn",
    "to_dict",
    "to_json",
]

_hooks.attach([Message], to_dict, lambda value, _: from_dict(value), "era_msd.sip._json_schema")
