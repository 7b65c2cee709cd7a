"""What the tables that are made from a stream of EGTS packets share."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar

from msgspec.structs import replace

from era_msd._intake.flows import logins
from era_msd._intake.pieces import Connection
from era_msd._wire.backend import BACKEND
from era_msd._wire.buffers import BytesLike
from era_msd._wire.columns.octet_skim import Binding, Skim
from era_msd._wire.columns.program import OK, SOURCE
from era_msd._wire.octets.plan import Protocol
from era_msd.egts import (
    Damage,
    DispatcherIdentity,
    Packet,
    Record,
    StreamDecoder,
    TermIdentity,
    _codec,
)
from era_msd.egts._base import CODECS
from era_msd.tables import _inputs
from era_msd.tables._arrow import MAX_ROWS, Batch, Column, Layout, Row, from_rows, pa, table

if TYPE_CHECKING:
    from era_msd._wire._core import Filler

_CHUNK = 1024 * 1024
_SPARE_ROWS = 4096
"""For the packet that fills a batch. If it has more rows than are left, it goes through Python."""


class PacketColumns:
    """The columns that tell where a row is from, and the bindings of packets and records."""

    def __init__(self, skim: Skim) -> None:
        packet_id, number = skim.value("packet_id"), skim.value("record_number")
        object_id, has_id = skim.value("object_id"), skim.value("has an object id")
        self._skim = skim
        self.columns = {
            "object_id": Column(object_id, has_id.where(OK)),
            "record_number": Column(number),
            "packet_id": Column(packet_id),
            "offset": Column(SOURCE),
        }
        self.packet = Binding({"packet_id": packet_id.x}, before={has_id.x: 0})
        self.record = Binding(
            {"number": number.x, "object_id": object_id.x}, lasting={"object_id": has_id.x}
        )

    def program(
        self, protocol: Protocol, bindings: dict[type, Binding], logins: bool
    ) -> dict[str, Any]:
        """Logins are left to Python, and so is a user's own subclass, which may read otherwise."""
        stops = Binding(stops=True)
        known = {Packet: self.packet, Record: self.record, **bindings}
        known |= dict.fromkeys((TermIdentity, DispatcherIdentity) if logins else (), stops)

        def bind(cls: type) -> Binding | None:
            base = next((base for base in cls.__mro__ if base in known), None)
            if base is None:
                return None
            return known[base] if cls.__module__ == base.__module__ else stops

        return self._skim.program(protocol, bind)


class PacketReader(StreamDecoder):
    """Makes record batches of a stream. `feed` and `close` give only the damage.

    C takes the runs of sound packets, and the stream decoder all else.

    Args:
        logins: Whether a row without an object id gets that of the stream's login.

    Attributes:
        schema: That of the batches.
        gives_row: Whether a subrecord is of this table.
        batches: Those that are complete. The caller may take them away. `close` adds the last.
        connection: Who has logged in.
    """

    schema: ClassVar[pa.Schema]
    gives_row: ClassVar["staticmethod[[object], bool]"]
    _rows_of: ClassVar[Callable[[Packet, int], Iterable[Row]]]
    _layout_of: ClassVar[Callable[[Protocol, bool], Layout]]

    def __init__(self, *, version: int, long_oid: bool, logins: bool = True) -> None:
        super().__init__(version=version, long_oid=long_oid)
        self.connection = Connection(known=False)
        self.batches: list[pa.RecordBatch] = []
        self._logins = logins
        self._batch: Batch | None = None
        self._rows: dict[int, Row] = {}

    def close(self) -> list[Packet | Damage]:
        damage = super().close()
        self._finish()
        return damage

    def read_all(
        self, stream: BytesLike | Iterable[BytesLike]
    ) -> tuple[pa.Table, tuple[Damage, ...]]:
        """The table of a whole stream, and its damage."""
        chunks = _inputs.chunks(stream, _CHUNK)
        damage = [item for chunk in chunks for item in self.feed(chunk)] + self.close()
        found = tuple(item for item in damage if isinstance(item, Damage))
        return table(self.batches, self.schema), found

    def _finish(self) -> None:
        batch = None
        if self._batch and self._batch.filler.rows:
            batch = self._batch.finish(self._rows.__getitem__)
        elif self._rows:
            batch = from_rows(list(self._rows.values()), self.schema)
        if batch and (login := self.connection.object_id) is not None:
            batch = batch.set_column(0, self.schema.field(0), batch[0].fill_null(login))
        self.batches += [batch] if batch else []
        self._batch, self._rows = None, {}

    def _log_in(self, packet: Packet) -> None:
        """All rows of a batch have one login, and it changes twice at most."""
        after = replace(self.connection)
        logins.note(after, packet)
        if (after.object_id, after.mixed) != (self.connection.object_id, self.connection.mixed):
            self._finish()
        self.connection, self._logins = after, not after.mixed

    def _filler(self) -> "Filler | None":
        """One that has the spare rows left, or None without C."""
        if (self._batch.filler.rows if self._batch else len(self._rows)) >= MAX_ROWS:
            self._finish()
        if not self._batch and BACKEND == "c":
            key = type(self), self._version, self._long_oid, self._logins
            if not (layout := CODECS.get(key)):
                protocol = _codec.protocol(self._version, self._long_oid)
                layout = CODECS[key] = type(self)._layout_of(protocol, self._logins)
            self._batch = Batch(layout, MAX_ROWS + _SPARE_ROWS)
        return self._batch.filler if self._batch else None

    def _read(self, at: int, final: bool, items: list[tuple[bytes, Packet | Damage]]) -> int:
        filler = self._filler()
        if filler and (after := filler.packets(self._buffer, at, self._offset)) > at:
            return after
        after = super()._read(at, final, items)
        if items and isinstance(packet := items[-1][1], Packet):
            items.pop()
            if self._logins:
                self._log_in(packet)
            for row in type(self)._rows_of(packet, self._offset + at):
                filler = self._filler()
                self._rows[filler.rows if filler else len(self._rows)] = row
                if filler:
                    filler.blank()
        return after
