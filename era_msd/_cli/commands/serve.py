"""`era-msd serve`."""

import argparse
import os
import re
from collections.abc import Callable
from itertools import combinations

from era_msd._cli import options as values
from era_msd._cli import vendors
from era_msd._cli.console import BadUsage, Console

SUMMARY = "receive records from terminals, and write each as a line of JSON"

_LOOPBACK = ("127.0.0.1", "::1")
_OF_IMAGE = (
    *("image_type", "image_target", "image_module", "image_version"),
    *("image_name", "image_id", "part_size"),
)
_SECONDS = values.real(lambda seconds: 0 <= seconds <= 1e9, "is no number of seconds")


def _some_seconds(text: str) -> float:
    if not (seconds := _SECONDS(text)):
        raise argparse.ArgumentTypeError("it must be more than 0")
    return seconds


def _version(text: str) -> int:
    found = re.fullmatch(r"([0-9]{1,3})\.([0-9]{1,3})", text)
    if not found or max(map(int, found.groups())) > 255:
        raise argparse.ArgumentTypeError(f"{text!r} is no version from 0.0 to 255.255")
    return int(found[1]) << 8 | int(found[2])


def _unit(text: str) -> int | None:
    return None if text == "any" else values.whole(0, 2**64 - 1)(text)


def _errand(name: str) -> Callable[[str], tuple[str, str]]:
    """Commands and the image share one list, which keeps their order."""
    return lambda text: (name, text)


def _host(text: str) -> str:
    """The name `localhost` is not looked up, since it could be made to mean anything."""
    return _LOOPBACK[0] if text.lower() == "localhost" else text.removeprefix("[").removesuffix("]")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(inputs=[])
    add = parser.add_argument
    add(
        "--port",
        type=values.whole(0, 65535),
        required=True,
        metavar="N",
        help="0 takes any free one",
    )
    help = "127.0.0.1 by default; another needs --allow or --allow-any"
    add("--host", type=_host, default=_LOOPBACK[0], help=help)
    help = "append to this file, and acknowledge only what is on disk; standard output by default"
    add("-o", "--output", metavar="FILE", help=help)
    add("--log", metavar="FILE", help="append the raw traffic, which has the passwords in it")
    add("-v", "--verbose", action="store_true", help="tell of each login, and of each link's end")
    group = parser.add_argument_group("who may connect")
    add = group.add_mutually_exclusive_group().add_argument
    add("--allow", metavar="FILE", help="an id on each line, and after it any password")
    add("--allow-any", action="store_true", help="let in anyone who can reach --host")
    add = group.add_argument
    add("--tls-cert", metavar="FILE", help="speak TLS, with this chain of certificates in PEM")
    add("--tls-key", metavar="FILE", help="its private key, unless that is in the same file")
    help = "connections at once; 10000 by default"
    add("--max-peers", type=values.whole(1, 10**7), metavar="N", help=help)
    help = "close a connection that sends no packet for so long; 3600 by default, and 0 is never"
    add("--idle", type=_SECONDS, metavar="SECONDS", help=help)
    add = parser.add_argument_group("the protocol").add_argument
    values.add_dialect(add)
    help = "this platform's own; packets that are routed to another are turned away"
    add("--address", type=values.whole(0, 65535), metavar="N", help=help)
    add("--no-tolerance", action="store_true", help="tolerate no departure from the standard")
    vendors.add_argument(parser)
    _add_errands(parser)
    add = parser.add_argument_group("when to end, other than at a signal").add_argument
    help = "once what was to be sent is done, or the first connection has closed"
    add("--until", choices=("done", "closed"), help=help)
    add("--linger", type=_SECONDS, metavar="SECONDS", help="go on for so long after --until")
    add("--duration", type=_some_seconds, metavar="SECONDS", help="after so long at the latest")


def _add_errands(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to send to a terminal, in the order given").add_argument
    for name, metavar, help in (
        ("--command", "TEXT", "NAME, NAME=VALUE, or NAME? to read a parameter; may be repeated"),
        ("--image", "FILE", "firmware or a configuration"),
    ):
        kind = _errand(name)
        add(name, type=kind, action="append", dest="errands", metavar=metavar, help=help)
    parser.set_defaults(errands=[])
    help = "only to the terminal with this id, or to `any`; may be repeated"
    add("--unit", type=_unit, action="append", default=[], metavar="ID", help=help)
    add("--auth-code", metavar="HEX", help="the commands' authorization code, or text:WORDS")
    add("--force", action="store_true", default=None, help="send what the standard forbids")
    help = "the wait for each confirmation and each part's answer; 60 by default"
    add("--timeout", type=_some_seconds, metavar="SECONDS", help=help)
    add("--image-type", choices=("firmware", "configuration"), help="firmware by default")
    add("--image-target", choices=("terminal", "peripheral"), help="terminal by default")
    help = "the terminal's component, or the peripheral's port; 0 by default"
    add("--image-module", type=values.whole(0, 255), metavar="N", help=help)
    add("--image-version", type=_version, metavar="MAJOR.MINOR", help="0.0 by default")
    add("--image-name", metavar="TEXT", help="the name of the file by default; may be empty")
    add("--image-id", type=values.whole(0, 65535), metavar="N", help="1 by default")
    help = "1024 by default, or less if the terminal's buffer is smaller"
    add("--part-size", type=values.whole(1, 65400), metavar="BYTES", help=help)


def _same_file(one: str, other: str) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return os.path.isfile(one) and os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def _check(options: argparse.Namespace) -> None:
    if options.inputs:
        raise BadUsage(f"unrecognized arguments: {' '.join(options.inputs)}")
    if options.host not in _LOOPBACK and options.allow is None and not options.allow_any:
        raise BadUsage(
            f"--host {options.host!r} needs --allow FILE, or --allow-any to let in anyone"
        )
    if options.tls_key is not None and options.tls_cert is None:
        raise BadUsage("--tls-key goes with --tls-cert")
    if options.log == "-":
        raise BadUsage("--log needs a file, since it has the passwords in it")
    files = {"-o": options.output, "--log": options.log, "--allow": options.allow}
    files |= {"--tls-cert": options.tls_cert, "--tls-key": options.tls_key}
    files["--image"] = dict(options.errands).get("--image")
    given = [(name, path) for name, path in files.items() if path not in (None, "-")]
    for name, path in given:
        if not path:
            raise BadUsage(f"{name} is empty")
    for (name, path), (other, its_path) in combinations(given, 2):
        if name in ("-o", "--log") and _same_file(path, its_path):
            raise BadUsage(f"{name} and {other} are the same file")


def _check_errands(options: argparse.Namespace) -> None:
    kinds = [name for name, _ in options.errands]
    if kinds.count("--image") > 1:
        raise BadUsage("--image may be given only once")
    for names, needed, present in (
        (_OF_IMAGE, "--image", "--image" in kinds),
        (("auth_code", "force"), "--command", "--command" in kinds),
        (("unit", "timeout"), "--command or --image", kinds),
        (("linger",), "--until", options.until),
    ):
        for name in () if present else names:
            if getattr(options, name) not in (None, []):
                raise BadUsage(f"--{name.replace('_', '-')} goes with {needed}")
    if options.until == "done" and not kinds:
        raise BadUsage("--until done goes with --command or --image")
    if None in options.unit and len(options.unit) > 1:
        raise BadUsage("--unit any goes with no other --unit")
    if kinds and options.host not in _LOOPBACK and not options.unit:
        raise BadUsage(
            f"{kinds[0]} with --host {options.host!r} needs --unit ID, "
            "or --unit any to send to every terminal"
        )


def run(options: argparse.Namespace, console: Console) -> None:
    _check(options)
    _check_errands(options)
    vendors.apply(options)
    from era_msd._cli.serving import process

    process.run(options, console)
