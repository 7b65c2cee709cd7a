"""`era-msd explain`."""

import argparse
from collections.abc import Iterable, Iterator

from era_msd import Msd
from era_msd._cli import inputs
from era_msd._cli.console import Console
from era_msd._cli.views.cards import origin_lines
from era_msd._intake import reading
from era_msd._intake.carriers.table import CARRIERS, decoded
from era_msd._intake.origin import Origin, Place, place_text
from era_msd._intake.problems import Kind, Problem
from era_msd._intake.reading import Read
from era_msd._intake.received import Received
from era_msd._intake.settings import Calls, Settings
from era_msd._wire.describe import counted, printable

SUMMARY = "lay messages out field by field"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    parser.set_defaults(calls=Calls.CONTROLS)
    help = "by default on a terminal, unless NO_COLOR is set"
    parser.add_argument("--color", action=argparse.BooleanOptionalAction, help=help)


def _with_contents(items: Iterable[Read], settings: Settings) -> Iterator[Read]:
    """What a single SMS carries is shown within it. What several carry is shown after the last."""
    from era_msd import sms
    from era_msd._intake.flows.sms import SmsJoiner

    joiner, joined = SmsJoiner(settings), Origin(Place(within="joined from its parts"))
    for item in items:
        message = item.message if isinstance(item, Received) else None
        if isinstance(message, sms.Carried) and message.parts[1:]:
            # Our own JSON has all parts in one object.
            pdus = CARRIERS[Kind.SMS].encode(message)
            parts = [decoded(Kind.SMS, pdu, item.origin, settings) for pdu in pdus]
            yield from _with_contents(parts, settings)
            continue
        yield item
        part = message.parts[0].part if isinstance(message, sms.Carried) else None
        for whole in (
            joiner.add(item) if isinstance(item, Received) and part and part.total > 1 else ()
        ):
            if isinstance(whole, Problem):
                yield whole
            elif isinstance(whole.message, sms.Carried) and (content := whole.content):
                kind = Kind.MSD if isinstance(content, Msd) else Kind.EGTS
                yield Received(kind, whole.message.data, content, joined)
    yield from joiner.close()


def run(options: argparse.Namespace, console: Console) -> None:
    from era_msd.lab import explain

    colour, gap = console.colour if options.color is None else options.color, ""
    settings = inputs.settings(options)
    for item in _with_contents(reading.pieces(inputs.given(options, console), settings), settings):
        own = settings
        if isinstance(item, Received):
            kind = item.kind
            own = CARRIERS[kind].settings_of(item.message, own) if kind is Kind.EGTS else own
        elif item.carrier and item.data:
            kind = item.carrier
        else:
            inputs.report(item, console)
            continue
        explanation = explain(
            item.data,
            kind=kind.value,
            egts_version=own.version,
            long_oid=own.long_oid,
            smsc=own.smsc,
        )
        where = place_text(item.origin.place)
        title = f"{CARRIERS[kind].title}, {counted(len(item.data), 'byte')}: {where}"
        about = [printable(title)[:100], *origin_lines(item.origin)]
        console.print(gap + "\n".join([*about, explanation.to_text(color=colour)]))
        gap = "\n"
        if explanation.error:
            console.status = 1
