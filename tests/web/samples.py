"""A value of each class that has a JSON form."""

from datetime import UTC, datetime

import era_msd
from era_msd import egts, egts2, sip, sms
from era_msd.egts.layout import flag, reserved, sint, word
from tests.support.examples import V3

TIME = datetime(2026, 1, 31, 12, tzinfo=UTC)
MSD = era_msd.decode(V3)
POSITION = egts.PosData.create(time=TIME, latitude=55.75, longitude=37.62)
RECORD = egts.Record(number=1, service=egts.Service.TELEDATA, subrecords=(POSITION,))
CALL = egts.Record(number=2, service=egts.Service.ECALL, subrecords=(egts.RawMsdData(data=V3),))
PACKET = egts.Packet(packet_id=7, records=(RECORD, CALL))
NUMBER, STAMP = sms.Address("112"), sms.Deliver.stamp(TIME)
SUBMIT = sms.Submit(address=NUMBER, data=V3)
DELIVER = sms.Deliver(address=NUMBER, timestamp=STAMP, data=egts.encode(PACKET))
REPORT = sms.StatusReport(
    address=NUMBER, reference=1, timestamp=STAMP, discharge_timestamp=bytes(7), status=0
)
WHOLE = sms.Carried((DELIVER,), PACKET)
ERROR = egts2.Message.error(datetime(2026, 1, 31), "1" * 15)
INVITE = sip.Message.request("INVITE", "urn:service:sos.ecall.manual", [], sip.invite(MSD))

SAMPLES = [
    (era_msd, MSD),
    *((egts, each) for each in (PACKET, RECORD, POSITION)),
    *((sms, each) for each in (SUBMIT, DELIVER, REPORT, WHOLE)),
    (egts2, ERROR),
    (sip, sip.decode(sip.encode(INVITE))),
]
IDS = [f"{module.__name__}.{type(value).__name__}" for module, value in SAMPLES]


def declare_reefer():
    layout = word(flag("DOOR", "door_open"), reserved(7)), sint(2, "TEMP", "decicelsius")

    @egts.subrecord(egts.Service.TELEDATA, 200, "REEFER", *layout)
    class Reefer(egts.Subrecord, frozen=True, kw_only=True):
        door_open: bool
        decicelsius: int
        reserved: int = 0

    return Reefer(door_open=True, decicelsius=-180)


def changed(value, path, item):
    """A copy of plain values with one item set. The path is like `records.0.number`."""
    key, _, rest = path.partition(".")
    copy, at = value.copy(), int(key) if isinstance(value, list) else key
    copy[at] = changed(value[at], rest, item) if rest else item
    return copy
