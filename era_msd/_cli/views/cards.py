"""Messages as people read them, and as JSON."""

import textwrap
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache

from msgspec import structs

from era_msd._intake import origin as origins
from era_msd._intake.carriers.table import CARRIERS
from era_msd._intake.origin import Origin, Place
from era_msd._intake.received import Received
from era_msd._wire.describe import printable
from era_msd._wire.jsonform import dumps

_WIDTH = 100
_SHOWN = 60
"""Characters of one cell."""


def origin_lines(origin: Origin, object_id: int | None = None) -> list[str]:
    """None if there is only a place."""
    facts = origins.facts(origin)
    facts += [f"logged in as {object_id}"] * (object_id is not None)
    cells = (origin.columns or {}).items()
    columns = (
        f"{name}={text[:_SHOWN]}{'...' * (len(text) > _SHOWN)}" for name, text in cells if text
    )
    call = origin.call and [origin.call.id, origin.call.urn, origin.call.caller]
    rows = {
        "Origin": ", ".join(facts),
        "Columns": "; ".join(columns),
        "SIP call": ", ".join(filter(None, call or ())),
    }
    return [
        line
        for label, text in rows.items()
        for line in textwrap.wrap(
            printable(text), _WIDTH, initial_indent=f"  {label:<12}", subsequent_indent=" " * 14
        )
    ]


def as_text(messages: Iterable[Received]) -> Iterator[str]:
    for index, item in enumerate(messages):
        title, *rest = CARRIERS[item.kind].lines(item.message)
        told = origins.to_object(item.origin) or item.object_id is not None
        about = origin_lines(item.origin, item.object_id) if told else []
        yield "\n".join([*[""] * bool(index), title, *about, *rest])


@lru_cache(maxsize=4096)
def _peer_members(sender: str | None, receiver: str | None) -> str:
    return dumps(origins.to_object(Origin(Place(), None, sender, receiver)) or {})[1:-1]


def as_json(messages: Iterable[Received]) -> Iterator[str]:
    """The origin is spelt from its parts, since its peers and its time mostly repeat."""
    writer_of = cache(lambda kind: CARRIERS[kind].json_writer())
    kind, moment, time = None, None, ""
    for item in messages:
        if item.kind is not kind:
            kind, write = item.kind, writer_of(item.kind)
        text, origin = write(item.message), item.origin
        if origin.time is not moment:
            moment = origin.time
            time = "" if moment is None else f'"time": "{origins.moment_text(moment)}"'
        peers = _peer_members(origin.sender, origin.receiver)
        known = f"{time}, {peers}" if time and peers else time or peers
        if origin.columns:
            known += f'{", " * bool(known)}"columns": {dumps(origin.columns)}'
        if origin.call:
            known += f'{", " * bool(known)}"call": {dumps(structs.asdict(origin.call))}'
        yield f'{text[:-1]}, "origin": {{{known}}}}}' if known else text
