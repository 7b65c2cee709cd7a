"""SMS. A PDU has no checksum, but its lengths must add up, and its address is digits."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from era_msd._intake.carriers import headers
from era_msd._intake.carriers.base import Carrier, Evidence
from era_msd._intake.carriers.egts import EgtsCarrier
from era_msd._intake.pieces import Standing
from era_msd._intake.problems import Kind
from era_msd._intake.settings import Settings
from era_msd._wire.jsonform import Json
from era_msd._wire.patterns import lazy
from era_msd.errors import DecodeError

if TYPE_CHECKING:
    from era_msd.sms import Carried, StatusReport

Sms: TypeAlias = "Carried | StatusReport"

_MAX_PDU = 176
_CENTRE = rb"(?:\0|%s)?" % b"|".join(
    re.escape(bytes([size])) + rb"[\x80-\xaf].{%d}" % (size - 1) for size in range(2, 12)
)
# As far as the type of address; and with a usual type, as far as the coding.
_START = lazy(_CENTRE + rb".{1,2}[\0-\x14][\x80-\xdf]", re.S)
_USUAL_START = lazy(
    _CENTRE
    + rb".{1,2}(?:%s)\0(?P<binary>[\x04\x14-\x17\xf4-\xf7])?"
    % b"|".join(
        re.escape(bytes([digits])) + rb"[\x81\x91\xa1\xd0].{%d}" % ((digits + 1) // 2)
        for digits in range(1, 21)
    ),
    re.S,
)


def _holds_packet(data: bytes) -> bool:
    return not headers.packet_size(data) and headers.has_header(data[:60])


class SmsCarrier(Carrier[Sms]):
    """One PDU decodes to a message of one part, which the flows join with its others."""

    kind = Kind.SMS
    title = "SMS"
    keys = frozenset({"parts"})

    def evidence(self, data: bytes, standing: Standing) -> Evidence:
        if len(data) > 2 * _MAX_PDU or not _START.match(data):
            return Evidence.NONE
        from era_msd import sms
        from era_msd.sms._pdu import AmbiguousPdu

        usual, stated = _USUAL_START.match(data), standing is Standing.STATED
        try:
            message = sms.decode(data)
        except DecodeError as error:
            if (usual and usual["binary"]) or ((usual or stated) and _holds_packet(data)):
                return Evidence.UNUSUAL if isinstance(error, AmbiguousPdu) else Evidence.START
            far = error.standard_name in ("TP-DCS", "TP-UDL", "TP-UDHL", "IEI", "IEDL", "IED", "")
            return Evidence.START if stated and far and data[0] not in (1, 2, 3) else Evidence.NONE
        if headers.has_header(message.data):
            return Evidence.PROVEN
        if isinstance(message, sms.StatusReport):
            usual_report = message.time and message.address.digits.isdigit()
            return Evidence.UNUSUAL if usual_report or stated else Evidence.NONE
        if (message.protocol, message.coding) == (0, 4):
            return Evidence.SOUND
        return Evidence.UNUSUAL if usual or stated else Evidence.NONE

    def decode(self, data: bytes, settings: Settings) -> Sms:
        from era_msd import sms

        message = sms.decode(data, smsc=settings.smsc)
        return message if isinstance(message, sms.StatusReport) else sms.Carried((message,))

    def encode(self, message: Sms) -> list[bytes]:
        from era_msd import sms

        parts = message.parts if isinstance(message, sms.Carried) else (message,)
        return [sms.encode(part) for part in parts]

    def json_writer(self) -> Callable[[Sms], str]:
        from era_msd.sms import _json

        return _json.text

    def from_object(self, value: Json) -> Sms:
        from era_msd import sms

        message = sms.from_dict(value)
        return sms.Carried((message,)) if isinstance(message, sms.Submit | sms.Deliver) else message

    def lines(self, message: Sms) -> list[str]:
        from era_msd.sms import _text

        return _text.lines(message)

    def settings_of(self, message: Sms, others: Settings) -> Settings:
        from era_msd import sms

        first = message.parts[0] if isinstance(message, sms.Carried) else message
        return Settings(smsc=first.smsc is not None)

    def complaint(self, data: bytes, error: DecodeError, settings: Settings) -> str:
        from era_msd.sms._pdu import AmbiguousPdu

        advice = " with --smsc or --no-smsc" if isinstance(error, AmbiguousPdu) else ""
        return f"SMS: {error}{advice}"

    def remark(self, data: bytes, message: Sms) -> str | None:
        from era_msd import egts, sms

        content = message.content if isinstance(message, sms.Carried) else None
        return EgtsCarrier().remark(b"", content) if isinstance(content, egts.Packet) else None
