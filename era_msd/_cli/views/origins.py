"""Origins as columns of Arrow."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from era_msd._intake.origin import Origin
from era_msd.tables._arrow import NAME, pa

PEERS = ("origin_sender", "origin_receiver")


class OriginColumns:
    """A column of times has one zone or none, so the first time of the file decides which.

    Attributes:
        left_out: The times that did not fit it: those of the other sort, and those without a date.
    """

    def __init__(self) -> None:
        self.left_out = 0
        self._zoned: bool | None = None

    def _fields(self) -> dict[str, pa.DataType]:
        if self._zoned is None:
            self._zoned = True
        return {
            "origin_time": pa.timestamp("us", "UTC" if self._zoned else None),
            **dict.fromkeys(PEERS, NAME),
            "origin_columns": pa.map_(pa.string(), pa.string()),
        }

    def schema(self, own: pa.Schema) -> pa.Schema:
        return pa.schema([*own, *self._fields().items()], own.metadata)

    def arrays(self, origins: Sequence[Origin]) -> list[pa.Array]:
        """A column for each of the four, with an item for each origin."""
        moments = [origin.time for origin in origins]
        if self._zoned is None:
            dated = (moment for moment in moments if isinstance(moment, datetime))
            self._zoned = next((moment.tzinfo is not None for moment in dated), True)
        zoned = self._zoned
        fitting = [
            m if type(m) is datetime and (m.tzinfo is not None) is zoned else None for m in moments
        ]
        times, *_, cells = self._fields().values()
        arrays = [
            pa.array(fitting, times),
            pa.array([origin.sender for origin in origins], pa.string()).dictionary_encode(),
            pa.array([origin.receiver for origin in origins], pa.string()).dictionary_encode(),
            pa.array([o.columns and _whole(o.columns.items()) for o in origins], cells),
        ]
        if arrays[0].null_count:
            self.left_out += arrays[0].null_count - moments.count(None)
        return arrays

    def added(self, batch: pa.RecordBatch, arrays: Sequence[pa.Array] = ()) -> pa.RecordBatch:
        """The batch with those columns after its own, or else with empty ones."""
        arrays = arrays or [pa.nulls(batch.num_rows, kind) for kind in self._fields().values()]
        return pa.RecordBatch.from_arrays(
            [*batch.columns, *arrays], schema=self.schema(batch.schema)
        )


def _whole(cells: Iterable[tuple[str, str]]) -> list[tuple[bytes, bytes]]:
    """JSON can spell half of a character, which UTF-8 cannot."""
    return [(name.encode(errors="replace"), text.encode(errors="replace")) for name, text in cells]
