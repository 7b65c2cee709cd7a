"""EGTS 2.0, which starts with its version and the year."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from era_msd._intake.carriers.base import Carrier, Evidence
from era_msd._intake.pieces import Standing
from era_msd._intake.problems import Kind
from era_msd._intake.settings import Settings
from era_msd._wire.jsonform import Json
from era_msd._wire.patterns import lazy
from era_msd.errors import DecodeError

if TYPE_CHECKING:
    from era_msd.egts2 import Message

_START = lazy(rb"[\0\x40\x80\xc0]\x01.[\0\x80]\x02[\x07\x08]", re.S)


class Egts2Carrier(Carrier["Message"]):
    kind = Kind.EGTS2
    title = "EGTS 2.0"
    keys = frozenset({"imei", "message_kind"})

    def evidence(self, data: bytes, standing: Standing) -> Evidence:
        if not _START.match(data):
            return Evidence.NONE
        try:
            self.decode(data, Settings())
        except DecodeError:
            return Evidence.FRAMED
        return Evidence.SOUND

    def decode(self, data: bytes, settings: Settings) -> "Message":
        from era_msd import egts2

        return egts2.decode(data)

    def encode(self, message: "Message") -> list[bytes]:
        from era_msd import egts2

        return [egts2.encode(message)]

    def json_writer(self) -> Callable[["Message"], str]:
        from era_msd.egts2 import _json

        return _json.text

    def from_object(self, value: Json) -> "Message":
        from era_msd.egts2 import _json

        return _json.from_dict(value)

    def lines(self, message: "Message") -> list[str]:
        from era_msd.egts2 import _text

        return _text.lines(message)
