"""One run of `send`: it reads the input, hands it to the courier, and sums up."""

import argparse
from itertools import chain

from era_msd._cli import inputs
from era_msd._cli.console import BadInput, Console
from era_msd._cli.sending import settings
from era_msd._cli.sending.courier import Courier
from era_msd._cli.sending.loads import loads
from era_msd._cli.sending.pace import MAX_PAUSE_S, Pace
from era_msd._cli.sending.tally import Tally


def run(options: argparse.Namespace, console: Console) -> None:
    console.prints_results = False
    host, port = options.server
    name = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    connect, timers = settings.of(options, console)
    pace = None
    if options.pace or options.speed or options.max_pause:
        pace = Pace(options.speed or 1, options.max_pause or MAX_PAUSE_S)
    tally, whole = Tally(name, console), False
    found = loads(inputs.sound(options, console), options.object_id, console)
    try:
        with tally.progress():
            if (first := next(found, None)) is None:
                raise BadInput("the input has no record to send")
            courier = Courier(name, connect, tally, console)
            try:
                courier.start(timers)
                for load in chain([first], found):
                    tally.read += len(load.records)
                    if not courier.hand(load, pace.pause_before(load) if pace else 0):
                        break
                else:
                    whole = True
                    courier.finish()
            finally:
                courier.stop()
        if pace and whole and not pace.knows_times:
            console.warn("", "the input has no times, so there was no pace to keep")
    finally:
        if tally.read:
            tally.sum_up(whole=whole)
