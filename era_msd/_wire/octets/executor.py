"""The Python executor of octet plans: the reference for the C one, and its stand-in."""

from contextlib import suppress

from era_msd._wire.buffers import BytesLike, view
from era_msd._wire.octets import faults, frame, plan
from era_msd._wire.octets.faults import Misfit
from era_msd._wire.octets.reader import OctetReader
from era_msd._wire.octets.writer import OctetWriter
from era_msd.errors import DecodeError


class OctetCodec:
    def __init__(self, protocol: plan.Protocol) -> None:
        self._protocol = protocol
        self.table = {(entry.service, entry.code): entry.layouts for entry in protocol.entries}

    def decode(self, data: BytesLike, /) -> object:
        packet = view(data).tobytes()
        end = frame.check(packet, self._protocol.last_header_version)
        try:
            reader = OctetReader(packet, end, self.table, self._protocol.raw)
            return reader.first_fit(self._protocol.packets)
        except Misfit as misfit:
            raise faults.decode_error(*misfit.facts) from None

    def decode_run(
        self, data: bytes | bytearray, start: int, items: list[tuple[bytes, object]], /
    ) -> int:
        """Add the bytes and the value of each packet up to the first fault, and tell its place."""
        if start < 0:
            raise ValueError("the start is negative")
        version = self._protocol.last_header_version
        with suppress(DecodeError):
            while size := frame.packet_size(data[start : start + frame.MAX_HEADER], version):
                if start + size > len(data):
                    break
                packet = bytes(data[start : start + size])
                items.append((packet, self.decode(packet)))
                start += size
        return start

    def encode(self, packet: object, /) -> bytes:
        writer = OctetWriter(self._protocol)
        try:
            writer.first_fit(self._protocol.packets, packet)
            if len(writer.data) - frame.header_size(writer.data[2]) > frame.MAX_BODY:
                raise writer.misfit("long", self._protocol.packets[0])
        except Misfit as misfit:
            raise faults.encode_error(*misfit.facts) from None
        return frame.seal(writer.data)

    def as_decoded(self, packet: object, /) -> object:
        return self.decode(self.encode(packet))

    def body(self, subrecord: object, /) -> bytes:
        writer = OctetWriter(self._protocol)
        try:
            writer.body(subrecord, plan.ANY_SERVICE, plan.ANY_SERVICE)
        except Misfit as misfit:
            raise faults.encode_error(*misfit.facts) from None
        return bytes(writer.data)
