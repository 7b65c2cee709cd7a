"""Messages as CSV, GeoJSON and GPX."""

from collections.abc import Iterable, Iterator

from era_msd import lab
from era_msd._cli.console import Console
from era_msd._intake.received import Received
from era_msd._wire.scans import pick
from era_msd.egts import Packet, RawMsdData
from era_msd.egts._base import declared
from era_msd.lab._outputs.csv import table_lines
from era_msd.lab._outputs.rows import has_rows


class Rows:
    """`has_output` tells whether the lines so far hold more than a heading."""

    def __init__(self, format: str, table: str | None, console: Console) -> None:
        self._format, self._table, self._console = format, table, console
        self.has_output = False

    def lines(self, messages: Iterable[Received]) -> Iterator[str]:
        if self._table:
            return self._headed(table_lines(self._placed(messages), self._table))
        writers = {"csv": lab.to_csv, "geojson": lab.to_geojson, "gpx": lab.to_gpx}
        return writers[self._format](self._placed(messages))

    def _placed(self, messages: Iterable[Received]) -> Iterator[Received]:
        with_msds = declared(RawMsdData)
        for message in messages:
            self.has_output = self.has_output or has_rows(message.content)
            yield message
            packet = message.message if type(message.message) is Packet else message.content
            if isinstance(packet, Packet) and pick(packet.records, with_msds, "subrecords"):
                for record in packet.records:
                    for error in filter(
                        None, (s.error for s in pick(record.subrecords, with_msds))
                    ):
                        cause = f"record {record.number}: the MSD is malformed: {error}"
                        self._console.error(message.origin.place, cause)

    def _headed(self, lines: Iterator[str]) -> Iterator[str]:
        yield next(lines)
        for line in lines:
            self.has_output = True
            yield line
