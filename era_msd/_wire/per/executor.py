"""The Python executor of PER plans: the reference for the C one, and its stand-in."""

from bitstring import Bits
from msgspec import Struct
from msgspec.structs import replace

from era_msd._wire.buffers import BytesLike, view
from era_msd._wire.per import plan, values
from era_msd._wire.per.faults import decode_error
from era_msd._wire.per.reader import PerReader
from era_msd._wire.per.writer import PerWriter, select_version


class PerCodec:
    def __init__(self, layout: plan.Plan) -> None:
        self._plan = layout

    def decode(self, data: BytesLike, /) -> object:
        return self.decode_prefix(data)[0]

    def decode_prefix(self, data: BytesLike, /) -> tuple[object, int]:
        root = self._plan.root
        with view(data) as octets:
            if octets.nbytes > plan.MAX_BYTES:
                whole = root.cases[0][1] if isinstance(root, plan.Versions) else root
                raise decode_error("oversize", whole, 8 * plan.MAX_BYTES, octets.nbytes)
            reader = PerReader(Bits.from_bytes(octets.tobytes()), tolerant=self._plan.tolerant)
        if isinstance(root, plan.Versions):
            root = reader.version(root)
        value = reader.read(root, {})
        reader.padding(root, -reader.position % 8)
        if self._plan.quirks_attribute and reader.quirks:
            quirks = tuple(sorted(reader.quirks.items()))
            assert isinstance(value, Struct)
            value = replace(value, **{self._plan.quirks_attribute: quirks})
        return value, reader.position // 8

    def encode(self, value: object, limit: int, /) -> bytes:
        root = self._plan.root
        if isinstance(root, plan.Versions):
            root = select_version(root, value)
        quirks = {}
        if self._plan.quirks_attribute:
            kept = getattr(value, self._plan.quirks_attribute, None)
            if type(kept) is not tuple or kept:
                quirks = values.quirk_table(root, kept)
        writer = PerWriter(min(limit, plan.MAX_BYTES), quirks)
        writer.write(root, value)
        writer.padding(root, 0)
        return writer.bits.to_bytes()
