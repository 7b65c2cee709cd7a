"""From the messages of the input to the records that are sent."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from era_msd import Msd, egts, encode
from era_msd._cli.console import Console
from era_msd._intake.origin import Origin, place_text
from era_msd._intake.problems import Kind
from era_msd._intake.received import Received
from era_msd.egts._packet import with_object_ids
from era_msd.sms import StatusReport
from era_msd.sms._payloads import carrier


class Load(NamedTuple):
    """The records of one message, which go in one packet."""

    records: tuple[egts.Record, ...]
    origin: Origin

    @property
    def place(self) -> str:
        return place_text(self.origin.place)


def loads(messages: Iterable[Received], object_id: int | None, console: Console) -> Iterator[Load]:
    for message in messages:
        content = message.content
        if isinstance(content, Msd):
            data = message.data if message.kind is Kind.MSD else encode(content)
            content = carrier(egts.RawMsdData(data=data), None, 0)
        if content is None or content.body is not None:
            if not isinstance(message.message, StatusReport):
                place = place_text(message.origin.place)
                console.error(place, f"not sent: {_why_not(message, content)}")
            continue
        unit = object_id if message.object_id is None else message.object_id
        if records := tuple(_records(content, unit)):
            yield Load(records, message.origin)


def _why_not(message: Received, packet: egts.Packet | None) -> str:
    if packet:
        return f"the packet is {'encrypted' if packet.encryption else 'compressed'}"
    if message.kind is Kind.SMS:
        return "the SMS holds no MSD and no packet"
    return "a message of EGTS 2.0 has no records"


def _records(packet: egts.Packet, unit: int | None) -> Iterator[egts.Record]:
    """Each names its unit itself, since the login and the packet that told it are not ours."""
    for object_id, record in with_object_ids(packet):
        items = tuple(s for s in record.subrecords if not isinstance(s, egts.RecordResponse))
        if record.service != egts.Service.AUTH and (items or not record.subrecords):
            object_id = unit if object_id is None else object_id
            yield replace(record, object_id=object_id, subrecords=items)
