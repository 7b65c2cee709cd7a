"""`era-msd decode --format parquet`: one table, written a batch at a time."""

import argparse
from collections.abc import Iterable, Iterator
from itertools import accumulate
from operator import attrgetter
from typing import BinaryIO

import pyarrow.compute as pc

from era_msd import DecodeError, Msd, egts, tables
from era_msd._cli import inputs
from era_msd._cli.console import Console
from era_msd._cli.views.origins import PEERS, OriginColumns
from era_msd._intake.flows.logins import MIXED
from era_msd._intake.flows.stream import is_of_packets
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import End, Item, Medium, Piece
from era_msd._intake.problems import Kind, Problem, ProblemKind
from era_msd._intake.reading import Read
from era_msd._intake.received import Received
from era_msd._wire.describe import counted
from era_msd._wire.scans import pick
from era_msd.egts._base import declared
from era_msd.tables._arrow import MAX_ROWS, pa
from era_msd.tables._packets import PacketReader
from era_msd.tables._parquet import ParquetWriter
from era_msd.tables._positions import PositionReader
from era_msd.tables._sensors import SensorReader

_READERS: dict[str, type[PacketReader]] = {"positions": PositionReader, "sensors": SensorReader}
_MAX_BYTES = 4 * 1024 * 1024
"""Of the packets that wait to be made rows."""


class _Table:
    def __init__(self, file: BinaryIO, options: argparse.Namespace, console: Console) -> None:
        self.name: str | None = options.table
        self.sound_rows = 0
        self.took_stream = False
        self._error_rows = self._spelt_out = 0
        self._file, self._console = file, console
        self._settings = inputs.settings(options)
        self._writer: ParquetWriter | None = None
        self._origins = OriginColumns()
        # Lists side by side hold no tuples, which the garbage collector would have to follow.
        self._msds: list[bytes | DecodeError] = []
        self._msd_origins: list[Origin] = []
        self._packets: list[bytes] = []
        self._packet_origins: list[Origin] = []
        self._logins: list[int | None] = []
        self._size = self._offset = 0
        self._left_out = {"msds": 0, "positions": 0}

    def _takes(self, name: str, count: int = 1) -> bool:
        """Without --table, the first thing that is found chooses."""
        self.name = self.name or name
        self._left_out[name] += count * (self.name != name)
        return self.name == name

    def _opened(self) -> ParquetWriter:
        if self._writer is None:
            own = _READERS[self.name].schema if self.name in _READERS else tables.MSD_SCHEMA
            self._writer = ParquetWriter(self._file, self._origins.schema(own), PEERS)
        return self._writer

    def _write(self, batch: pa.RecordBatch) -> None:
        self._opened().write(batch)
        self.sound_rows += (sound := batch["error"].null_count)
        self._error_rows += batch.num_rows - sound

    def _add_msd(self, data: bytes | DecodeError, origin: Origin, *, sound: bool = True) -> None:
        """What is broken may be a piece of anything, and so does not choose the table."""
        if self.name == "msds" or (self._takes("msds") if sound else not self.name):
            self._msds.append(data)
            self._msd_origins.append(origin)
            if len(self._msds) == MAX_ROWS:
                self._write_msds()

    def _write_msds(self) -> None:
        if self._takes("msds", 0) and self._msds:
            (batch,) = tables.decode_msds(self._msds).to_batches()
            self._write(self._origins.added(batch, self._origins.arrays(self._msd_origins)))
        self._msds, self._msd_origins = [], []

    def _reader(self, *, logins: bool) -> PacketReader:
        settings, cls = self._settings, _READERS[self.name or "positions"]
        return cls(version=settings.version, long_oid=settings.long_oid, logins=logins)

    def _write_packets(self) -> None:
        """The offset of each row tells its packet, and so its origin and its login."""
        data, origins = self._packets, self._packet_origins
        logins = pa.array(self._logins, pa.uint64())
        self._packets, self._packet_origins, self._logins = [], [], []
        before, self._offset, self._size = self._offset, self._offset + self._size, 0
        if not data or self.name not in _READERS:
            return
        starts = pa.array(list(accumulate(map(len, data), initial=0)), pa.int64())[:-1]
        offsets = pc.add(starts, before)
        if not all(map(attrgetter("place.unit"), origins)):
            own = [None if origin.place.unit else origin.place.offset for origin in origins]
            offsets = pc.coalesce(pa.array(own, pa.int64()), offsets)
        reader = self._reader(logins=False)
        reader.feed(b"".join(data))
        reader.close()
        columns = self._origins.arrays(origins) if reader.batches else []
        for batch in reader.batches:
            indexes = pc.index_in(batch["offset"], starts)
            ids = pc.coalesce(batch["object_id"], logins.take(indexes))
            batch = _with(batch, object_id=ids, offset=offsets.take(indexes))
            self._write(self._origins.added(batch, [column.take(indexes) for column in columns]))

    def shortcut(self, items: Iterable[Item]) -> Iterator[Item]:
        """With a --table of packets, a binary file of packets needs no object for each."""
        self.took_stream = False
        reader, origin, first = None, Origin(Place()), True
        for item in items:
            is_chunk = isinstance(item, Piece) and item.flow.medium is Medium.FILE
            if isinstance(item, Piece) and is_chunk and first:
                first, origin = False, item.origin
                if is_of_packets(item, self._settings) and item.data[:1] < b"\3":
                    self._write_packets()
                    reader, self.took_stream = self._reader(logins=True), True
            first = first or isinstance(item, End)
            if not (reader and (is_chunk or isinstance(item, End))):
                yield item
                continue
            for damage in reader.feed(item.data) if isinstance(item, Piece) else reader.close():
                yield Problem(ProblemKind.BROKEN, origin, f"skipped {damage}")
            for batch in reader.batches:
                self._write(self._origins.added(batch))
            reader.batches.clear()
            if isinstance(item, End):
                yield from [Problem(ProblemKind.NOTICE, origin, MIXED)] * reader.connection.mixed
                reader = None

    def fill(self, items: Iterable[Read]) -> None:
        """Once the table is one of packets, most need no closer look."""
        with_msds, of_egts = declared(egts.RawMsdData, egts.MsdData), Kind.EGTS
        for item in items:
            if not isinstance(item, Received):
                self._add_problem(item)
                continue
            data, packet = item.data, item.message
            if type(packet) is Msd:
                self._add_msd(data, item.origin)
                continue
            usual = item.kind is of_egts and self.name in _READERS
            if not usual or pick(packet.records, with_msds, "subrecords"):  # type: ignore[union-attr]
                data = self._look_into(item)
            if data:
                self._packets.append(data)
                self._packet_origins.append(item.origin)
                self._logins.append(item.object_id)
                self._size += len(data)
                if self._size > _MAX_BYTES:
                    self._write_packets()

    def _add_problem(self, problem: Problem) -> None:
        if not (problem.kind is ProblemKind.NO_MESSAGE and self.took_stream):
            inputs.report(problem, self._console)
        if problem.carrier is Kind.MSD:
            self._add_msd(problem.data, problem.origin, sound=False)

    def _look_into(self, message: Received) -> bytes:
        """Takes its MSDs, and gives the bytes of its packet if the table may want those."""
        content, origin = message.content, message.origin
        if content is None:
            return b""
        data = message.message.data if message.kind is Kind.SMS else message.data  # type: ignore[union-attr]
        if not isinstance(content, egts.Packet):
            self._add_msd(data, origin)
            return b""
        telling = declared(egts.RawMsdData, egts.MsdData, egts.PosData, egts.RawSubrecord)
        for item in pick(content.records, telling, "subrecords"):
            if isinstance(item, egts.RawMsdData):
                if error := item.error:
                    self._console.error(origin.place, f"the MSD is malformed: {error}")
                self._add_msd(error or item.data, origin)
            elif self.name != "sensors" and PositionReader.gives_row(item):
                self._takes("positions")
            self._spelt_out += isinstance(item, egts.MsdData)
        return b"" if self.name == "msds" else data

    def finish(self) -> None:
        self._write_packets()
        self._write_msds()
        self._opened().finish()
        warn = self._console.warn
        for name, noun in (("msds", "MSD"), ("positions", "position")):
            if count := self._left_out[name]:
                warn("", f"left out {counted(count, noun)}; see --table {name}")
        if self._spelt_out:
            warn("", f"left out {self._spelt_out} of MSD_DATA, which --format csv has rows for")
        if count := self._origins.left_out:
            cause = "without a date, or unlike the first in having a zone; see --timezone"
            warn("", f"origin_time lacks {counted(count, 'time')} {cause}")
        if self.name in _READERS and self._error_rows:
            noun = "position" if self.name == "positions" else "subrecord"
            self._console.error(
                "",
                f"{counted(self._error_rows, noun)} cannot be read; "
                "see the column error, and --egts-version",
            )
        if not (self.sound_rows or self._console.status):
            warn("", f"the table of {self.name} is empty; see --table")

    def close(self) -> None:
        if self._writer:
            self._writer.close()


def _with(batch: pa.RecordBatch, **columns: pa.Array) -> pa.RecordBatch:
    arrays = [columns.get(name, batch[name]) for name in batch.schema.names]
    return pa.RecordBatch.from_arrays(arrays, schema=batch.schema)


def write(file: BinaryIO, options: argparse.Namespace, console: Console) -> int:
    """Gives the number of sound rows. A broken MSD is reported, and is a row as well."""
    table = _Table(file, options, console)
    given = inputs.given(options, console)
    if options.table in _READERS:
        given = (each._replace(items=table.shortcut(each.items)) for each in given)
    try:
        table.fill(inputs.read(options, given, remarks=True))
        table.finish()
    finally:
        table.close()
    return table.sound_rows
