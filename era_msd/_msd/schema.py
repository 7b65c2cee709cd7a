"""A layout of additional data, with its codecs."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from msgspec import Struct

from era_msd._wire.backend import PerCodec, per_codec
from era_msd._wire.buffers import BytesLike, view
from era_msd._wire.describe import counted
from era_msd._wire.per import bind
from era_msd._wire.per.plan import MAX_BYTES, Node, Plan
from era_msd.errors import DecodeError


class Schema:
    """Reads and writes one kind of block, as `cls` or else as a dict under the ASN.1 names.

    `spare_octets` after the value may hold anything. Any more must be zeros: other bytes mean
    that the sender used another layout, and then the value cannot be believed.
    """

    def __init__(
        self,
        layout: Node,
        cls: type[Struct] | None = None,
        table: Mapping[str, bind.To] | None = None,
        *,
        spare_octets: int = 0,
    ) -> None:
        self.layout = layout
        self.cls = cls
        self._table = table or {}
        self.spare_octets = spare_octets

    @cached_property
    def plan(self) -> Plan:
        if self.cls is None:
            return Plan(root=bind.to_dicts(self.layout))
        return Plan(root=bind.to_class(self.layout, self.cls, self._table))

    @cached_property
    def _codec(self) -> PerCodec:
        return per_codec(self.plan)

    @cached_property
    def typed(self) -> tuple[PerCodec, int] | None:
        """All that it takes to decode a block that has a class."""
        return (self._codec, self.spare_octets) if self.cls else None

    @cached_property
    def generic(self) -> "Schema":
        """The same layout under its ASN.1 names."""
        return Schema(self.layout, spare_octets=self.spare_octets) if self.cls else self

    def decode(self, data: BytesLike) -> Any:
        value, used = self._codec.decode_prefix(data)
        rest = view(data).tobytes()[used:]
        if any(rest[self.spare_octets :]):
            cause = (
                f"the value is followed by {counted(len(rest), 'byte')} that it does not explain"
            )
            raise DecodeError(cause, standard_name=self.layout.name, bit_offset=8 * used)
        return value

    def encode(self, value: object) -> bytes:
        schema = self.generic if isinstance(value, dict) else self
        return schema._codec.encode(value, MAX_BYTES)
