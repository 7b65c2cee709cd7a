"""Origins that keep their flow, for whoever judges conversations and not single messages."""

from msgspec.structs import replace

from era_msd._intake.origin import Origin
from era_msd._intake.pieces import Flow, Gap, Item, Medium, Piece
from era_msd._wire.patterns import lazy

_TRIAL = 128 * 1024
"""The bytes that are kept of a flow which has shown no packet."""
_ZEROS = lazy(rb"\0*")


class Traced(Origin, frozen=True, gc=False, kw_only=True):
    """`start` is where on the flow's tape the offset of its place counts from."""

    flow: Flow
    start: int = 0


def traced(item: Item) -> Item:
    if isinstance(item, Gap):
        return replace(item, origin=_in(item.flow, item.origin, 0))
    return taped(item) if isinstance(item, Piece) else item


def taped(piece: Piece) -> Piece:
    flow = piece.flow
    tape = flow.tape = flow.tape or bytearray()
    is_file = flow.medium is Medium.FILE
    origin = _in(flow, piece.origin, 0 if is_file else len(tape))
    if flow.has_packets or is_file or len(tape) < _TRIAL:
        tape += piece.data
    return replace(piece, origin=origin)


def zeros_after(origin: Origin, data: bytes) -> int:
    """How many zero bytes follow a message in its flow. It is 0 if that is not known."""
    if not isinstance(origin, Traced) or not (tape := origin.flow.tape):
        return 0
    start = origin.start + origin.place.offset
    found = _ZEROS.match(tape, start + len(data)) if tape.startswith(data, start) else None
    return found.end() - found.start() if found else 0


def _in(flow: Flow, origin: Origin, start: int) -> Traced:
    known = (getattr(origin, name) for name in Origin.__struct_fields__)
    return Traced(*known, flow=flow, start=start)
