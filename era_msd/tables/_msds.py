"""MSDs as a table."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import era_msd
from era_msd._wire.backend import BACKEND
from era_msd._wire.buffers import BytesLike
from era_msd.tables import _inputs
from era_msd.tables import _msd_columns as columns
from era_msd.tables._arrow import MAX_ROWS, Batch, Row, from_rows, pa, table
from era_msd.tables._msd_columns import MSD_SCHEMA

__all__ = ["MSD_SCHEMA", "decode_msds"]


def decode_msds(messages: Iterable[BytesLike | None] | Any) -> pa.Table:
    """Decode MSDs into a `pyarrow.Table` of `MSD_SCHEMA`, with one row for each, in order.

    A message that cannot be read gives a row of nulls, with the reason in `error`.

    Args:
        messages: A binary column of Arrow, Polars or pandas, or any iterable of bytes.
    """
    given = _inputs.messages(messages)
    if isinstance(given, Iterator):
        return table(_of_iterator(given), MSD_SCHEMA)
    return table(map(_of_array, _inputs.slices(given, MAX_ROWS)), MSD_SCHEMA)


def _row(message: Any) -> Row:
    if message is None:
        return {"error": "there is no message"}
    if isinstance(message, era_msd.DecodeError):
        return {"error": str(message)}
    try:
        return columns.row(era_msd.decode(message))
    except (era_msd.DecodeError, TypeError) as error:
        return {"error": str(error)}


def _fill(
    offsets: memoryview, data: BytesLike, message_at: Callable[[int], object]
) -> pa.RecordBatch:
    rows = len(offsets) - 1
    # The texts of a message are shorter than it is, though its VIN has fewer bits than bytes.
    room = min(max(offsets[-1] - offsets[0], 0), 1024 * rows)
    batch = Batch(columns.layout(columns.era_schemas()), rows, room)
    batch.filler.messages(offsets, data)
    return batch.finish(lambda index: _row(message_at(index)))


def _of_array(array: pa.Array) -> pa.RecordBatch:
    if BACKEND != "c":
        return from_rows(list(map(_row, array.to_pylist())), MSD_SCHEMA)
    # The slot of a null may hold any bytes.
    filled = array.fill_null(b"") if array.null_count else array
    _, offsets, data = filled.buffers()
    width = 4 if filled.type == pa.binary() else 8
    own = memoryview(offsets).cast("B")[width * filled.offset :][: width * (len(filled) + 1)]
    return _fill(
        own.cast("i" if width == 4 else "q"), data or b"", lambda index: array[index].as_py()
    )


def _of_iterator(messages: Iterator[object]) -> Iterator[pa.RecordBatch]:
    if BACKEND != "c":
        while rows := list(map(_row, islice(messages, MAX_ROWS))):
            yield from_rows(rows, MSD_SCHEMA)
        return
    while batch := _gathered(messages):
        yield batch


def _gathered(messages: Iterator[object]) -> pa.RecordBatch | None:
    from era_msd._wire import _core

    packed, data, others = _core.gather(messages, MAX_ROWS)
    offsets = memoryview(packed).cast("q")
    if len(offsets) == 1:
        return None
    return _fill(offsets, data, lambda at: others.get(at, data[offsets[at] : offsets[at + 1]]))
