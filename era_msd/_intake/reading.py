"""The stages from the items of formats to messages, and the count of what held none."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from era_msd._intake.flows.router import Router
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import Item, Skip
from era_msd._intake.problems import Kind, Problem, ProblemKind
from era_msd._intake.received import Received
from era_msd._intake.settings import Settings
from era_msd._wire.describe import counted

Read: TypeAlias = Received | Problem


class Input(NamedTuple):
    """A file, a folder or an argument. It must hold a message, unless it is empty or `may_lack`."""

    place: Place
    items: Iterable[Item]
    may_lack: bool = False


def _listed(counts: Counter[str]) -> str:
    *first, last = [counted(count, noun) for noun, count in counts.items()]
    return f"{', '.join(first)} and {last}" if first else last


def _summary(skipped: Counter[str]) -> str:
    calls = Counter({"SIP message": skipped["SIP message"]})
    groups = (skipped - calls, "a message"), (+calls, "an MSD")
    told = [f"{_listed(counts)} without {what}" for counts, what in groups if counts]
    return f"skipped {', and '.join(told)}; --strict lists them"


def _each(skip: Skip) -> Problem:
    cause = skip.cause or "holds no message"
    if skip.noun == "byte":
        cause = f"{counted(skip.count, 'byte')} of no message"
    return Problem(ProblemKind.NO_MESSAGE, skip.origin, cause)


def _nothing(place: Place, counts: Counter[str], telling: Skip | None) -> Problem:
    if telling and telling.origin.place == place:
        return _each(telling)
    cause = "holds no MSD" if counts.keys() == {"SIP message"} else "holds no message"
    cause += f" in {_listed(counts)}" if counts and place.unit != "argument" else ""
    if telling:
        where = str(telling.origin.place).removeprefix(f"{place}, ")
        cause += f"; {where}: {telling.cause}"
    return Problem(ProblemKind.NO_MESSAGE, Origin(place), cause)


def pieces(inputs: Iterable[Input], settings: Settings) -> Iterator[Read]:
    """Messages and problems, with each part of an SMS by itself, and at last what was skipped."""
    skipped: Counter[str] = Counter()
    for place, items, may_lack in inputs:
        counts: Counter[str] = Counter()
        telling: Skip | None = None
        has_content = has_result = False
        for result in Router(settings).run(items):
            if not isinstance(result, Skip):
                has_result = has_result or isinstance(result, Received) or result.is_error
                yield result
                continue
            has_content = True
            if result.count and settings.strict:
                has_result = True
                yield _each(result)
            elif result.noun == "file" and result.cause and result.origin.place != place:
                yield Problem(ProblemKind.NOTICE, result.origin, result.cause)
            elif result.count:
                counts[result.noun] += result.count
                telling = telling or (result if result.cause else None)
        if has_result or may_lack:
            skipped += counts
        elif has_content:
            yield _nothing(place, counts, telling)
        else:
            yield Problem(ProblemKind.NOTICE, Origin(place), "holds no message")
    if skipped:
        yield Problem(ProblemKind.SKIPPED, Origin(Place()), _summary(skipped))


def joined(items: Iterable[Read], settings: Settings) -> Iterator[Read]:
    """The same, with the parts of each SMS as one message."""
    joiner, closing, sms, skipped = None, [], Kind.SMS, ProblemKind.SKIPPED
    for item in items:
        if item.kind is sms:
            assert isinstance(item, Received)
            if joiner is None:
                from era_msd._intake.flows.sms import SmsJoiner

                joiner = SmsJoiner(settings)
            yield from joiner.add(item)
        elif item.kind is skipped:
            closing.append(item)
        else:
            yield item
    yield from joiner.close() if joiner else ()
    yield from closing
