"""A SIP message, which its start line tells from all else."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from era_msd._intake import sip_framing
from era_msd._intake.carriers.base import Carrier, Evidence
from era_msd._intake.pieces import Standing
from era_msd._intake.problems import Kind
from era_msd._intake.settings import Settings
from era_msd._wire.jsonform import Json

if TYPE_CHECKING:
    from era_msd.sip import Message


class SipCarrier(Carrier["Message"]):
    kind = Kind.SIP
    title = "SIP message"
    keys = frozenset({"headers", "body", "call_id"})

    def evidence(self, data: bytes, standing: Standing) -> Evidence:
        return Evidence.PROVEN if sip_framing.starts(data) else Evidence.NONE

    def decode(self, data: bytes, settings: Settings) -> "Message":
        from era_msd.sip import decode

        return decode(data)

    def encode(self, message: "Message") -> list[bytes]:
        from era_msd.sip import encode

        return [encode(message)]

    def json_writer(self) -> Callable[["Message"], str]:
        from era_msd.sip import to_json

        return to_json

    def from_object(self, value: Json) -> "Message":
        from era_msd.sip import from_dict

        return from_dict(value)

    def lines(self, message: "Message") -> list[str]:
        from era_msd.sip._text import lines

        return lines(message)
