"""The many shapes in which people hold their bytes."""

import os
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from era_msd._wire.buffers import BytesLike, view
from era_msd.tables._arrow import pa

_Column: TypeAlias = pa.Array | pa.ChunkedArray


def _memory(given: Any) -> memoryview | None:
    """None if it has none of its own. A numpy array of objects has only their addresses."""
    if isinstance(given, str | os.PathLike):
        hint = "open a file, or for hex text use bytes.fromhex(text)"
        raise TypeError(f"expected bytes, got {type(given).__name__}; {hint}")
    try:
        memory = memoryview(given)
    except TypeError:
        return None
    return None if memory.format == "O" else memory


def _column(given: Any) -> _Column | None:
    """It as an Arrow column of binary, or None. Objects may mix types, and so make no column."""
    if hasattr(getattr(given, "dtype", None), "pyarrow_dtype"):
        given = pa.array(given)  # A series of pandas 2 exports no stream.
    if not isinstance(given, _Column):
        exports = hasattr(given, "__arrow_c_stream__") or hasattr(given, "__arrow_c_array__")
        if not exports or str(getattr(given, "dtype", "")).lower() == "object":
            return None
        given = pa.chunked_array(given)
    if pa.types.is_dictionary(kind := given.type):
        kind = kind.value_type
    if "binary" not in str(kind).partition("<")[0] and not pa.types.is_null(kind):
        hint = "; for hex text, map bytes.fromhex over it" if "string" in str(kind) else ""
        raise TypeError(f"expected a column of binary, got {given.type}{hint}")
    return given


def slices(column: _Column, rows: int) -> Iterator[pa.Array]:
    """Arrays of `binary` or `large_binary`."""
    for start in range(0, len(column), rows):
        part = column.slice(start, rows)
        if pa.types.is_dictionary(part.type):
            part = part.cast(pa.dictionary(part.type.index_type, pa.large_binary()))
        if part.type != pa.binary() or getattr(part, "num_chunks", 1) > 1:
            part = part.cast(pa.large_binary())
        if isinstance(part, pa.ChunkedArray):
            part = part.chunk(0) if part.num_chunks == 1 else part.combine_chunks()
        yield part


def messages(given: Any) -> _Column | Iterator[object]:
    if (memory := _memory(given)) is None:
        column = _column(given)
        return iter(given) if column is None else column
    if memory.ndim < 2 and not memory.format.endswith("s"):
        raise TypeError("expected many messages, each as bytes; for one, use era_msd.decode")
    # numpy would strip the zeros from the end of each, which may be a part of the message.
    data, size = memory.tobytes(), memory.nbytes // max(len(memory), 1)
    return (data[row * size : (row + 1) * size] for row in range(len(memory)))


def chunks(given: Any, size: int) -> Iterator[BytesLike]:
    """The bytes of a stream, at most `size` at a time. A null has none."""
    if (memory := _memory(given)) is not None:
        pieces: Iterable[Any] = [memory]
    elif hasattr(given, "read"):
        pieces = iter(lambda: given.read(size) or b"", b"")
    elif (column := _column(given)) is not None:
        pieces = (b"".join(part.drop_null().to_pylist()) for part in slices(column, 4096))
    else:
        pieces = (piece for piece in given if piece is not None)
    for piece in pieces:
        data = view(piece)
        data = data.cast("B") if data.c_contiguous and data.nbytes else memoryview(data.tobytes())
        yield from (data[at : at + size] for at in range(0, len(data), size))
