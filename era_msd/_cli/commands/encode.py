"""`era-msd encode`."""

import argparse
from collections.abc import Callable, Container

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

_ESSENTIALS = {"vin": "VIN", "latitude": "position"}
_UPSTREAM_S = 0.5
"""For the command before it in a pipeline to print something."""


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
        _warn_of_unread_json(values, console)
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


def _warn_of_unread_json(given: Container[str], console: Console) -> None:
    """People expect options to change the JSON that they pipe in, and would lose its values."""
    lacking = [f"no {word}" for name, word in _ESSENTIALS.items() if name not in given]
    wait_s = 0 if "latitude" in given else _UPSTREAM_S
    if len(lacking) == len(_ESSENTIALS) or (lacking and files.input_waits(wait_s)):
        console.warn("", f"{' and '.join(lacking)}: with these options, no JSON is read")


def _encode_file(path: str, write: Callable[[Kind, object], None], console: Console) -> None:
    for found in jsontext.values(files.texts(path, console)):
        try:
            value = jsonform.typed(jsonform.loads(found.text), dict, found.path)
            carrier, message = loaded(value, Settings())
            write(carrier.kind, message)
        except era_msd.EncodeError as error:
            console.error(Place("" if path == "-" else path, "line", found.line), error)
