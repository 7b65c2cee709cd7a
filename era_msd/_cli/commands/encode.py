"""`era-msd encode`."""

import argparse
from collections.abc import Callable

import era_msd
from era_msd._cli import files, inputs, invites, msd_options, schemas, vendors, wrapping
from era_msd._cli.console import BadInput, BadUsage, Console
from era_msd._intake import jsontext
from era_msd._intake.carriers.table import loaded
from era_msd._intake.origin import Place
from era_msd._intake.problems import Kind
from era_msd._intake.settings import Settings
from era_msd._wire import jsonform

SUMMARY = "write messages as hex, from JSON or from options"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="FILE",
        help="JSON as `decode --json` prints it; standard input by default",
    )
    schemas.add_argument(parser)
    vendors.add_argument(parser)
    msd_options.add_arguments(parser)
    wrapping.add_arguments(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    schemas.register(options, console)
    vendors.apply(options)
    wrapper, caller = wrapping.Wrapper(options), invites.Caller(options)

    def write(kind: Kind, message: object) -> None:
        if options.wrap == "sip":
            console.write_bytes(caller.invite(kind, message))
        else:
            console.print("\n".join(wrapper.lines(kind, message)))

    if values := msd_options.given(options):
        if options.inputs:
            raise BadUsage("give either files or the options that build an MSD")
        if not values.keys() & {"vin", "latitude"}:
            console.warn("", "no VIN and no position: with these options, no JSON is read")
        try:
            write(Kind.MSD, msd_options.build(values))
        except era_msd.EncodeError as error:
            console.error("", error)
        return
    for path in inputs.or_standard_input(options.inputs):
        try:
            _encode_file(path, write, console)
        except BadInput as error:
            console.error("", error)


def _encode_file(path: str, write: Callable[[Kind, object], None], console: Console) -> None:
    for found in jsontext.values(files.texts(path, console)):
        try:
            value = jsonform.typed(jsonform.loads(found.text), dict, found.path)
            carrier, message = loaded(value, Settings())
            write(carrier.kind, message)
        except era_msd.EncodeError as error:
            console.error(Place("" if path == "-" else path, "line", found.line), error)
