"""From the options to the way to connect."""

import argparse
import ssl
from functools import partial

from msgspec.structs import replace

from era_msd import aio, egts
from era_msd._cli.console import BadInput, BadUsage, Console
from era_msd._cli.files import read_text
from era_msd._cli.options import dialect
from era_msd._cli.sending.courier import Connect
from era_msd.aio._channel import TIMERS
from era_msd.aio._client import MAX_PENDING


def of(options: argparse.Namespace, console: Console) -> tuple[Connect, egts.Timers]:
    # The courier watches for verdicts itself: to connect again would store the records twice.
    identity, timers = _identity(options), replace(TIMERS, verdict_s=None)
    credentials = _credentials(options, console)
    _check("the login", options, subrecords=tuple(filter(None, (identity, credentials))))
    _check("--object-id", options, object_id=options.object_id)
    if options.timeout:
        # The standard's other time-outs keep their ratio to this one.
        names = "response_s", "login_s", "reconnect_s", "grace_s"
        ratio = options.timeout / timers.response_s
        timers = replace(timers, **{name: ratio * getattr(timers, name) for name in names})
    host, port = options.server
    connect = partial(
        aio.connect,
        host,
        port,
        identity=identity,
        credentials=credentials,
        ssl=_tls(options),
        retries=options.retries,
        max_pending=options.window or MAX_PENDING,
        timers=timers,
        tolerant=not options.no_tolerance,
        **dialect(options),
    )
    return connect, timers


def _check(
    what: str,
    options: argparse.Namespace,
    *,
    subrecords: tuple[egts.Subrecord, ...] = (),
    object_id: int | None = None,
) -> None:
    record = egts.Record(
        number=0, service=egts.Service.AUTH, subrecords=subrecords, object_id=object_id
    )
    try:
        egts.encode(egts.Packet(packet_id=0, records=(record,), **dialect(options)))
    except egts.EncodeError as error:
        field = error.field.rpartition(".")[2]
        cause = "is too long, or not in CP-1251" if field == "password" else error.cause
        raise BadUsage(f"{what}: {field}: {cause}") from None


def _identity(options: argparse.Namespace) -> egts.TermIdentity | egts.DispatcherIdentity | None:
    if options.terminal_id is not None:
        return egts.TermIdentity(terminal_id=options.terminal_id, imei=options.imei)
    if options.dispatcher_id is not None:
        return egts.DispatcherIdentity(dispatcher_id=options.dispatcher_id)
    return None


def _credentials(options: argparse.Namespace, console: Console) -> egts.AuthInfo | None:
    password = options.password
    if options.password_file is not None:
        password = read_text(options.password_file, console).partition("\n")[0].removesuffix("\r")
    if password is None:
        return None
    number = options.dispatcher_id if options.terminal_id is None else options.terminal_id
    user = str(number) if options.user is None else options.user
    return egts.AuthInfo(user_name=user, password=password)


def _tls(options: argparse.Namespace) -> ssl.SSLContext | None:
    path = options.tls_ca
    if not options.tls and path is None and options.tls_cert is None:
        return None
    try:
        context = ssl.create_default_context(cafile=path)
        if (path := options.tls_cert) is not None:
            context.load_cert_chain(path, options.tls_key)
    except OSError as error:
        raise BadInput(f"{path}: cannot be used for TLS: {error.strerror or error}") from None
    return context
