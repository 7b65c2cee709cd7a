"""The arguments that `serve` and `connect` hand on: to asyncio, and to each connection."""

import socket
from collections.abc import Callable
from typing import TypedDict

from era_msd.egts._base import Subrecord
from era_msd.egts._connection.events import Login, Timers
from era_msd.egts._connection.services import Listed
from era_msd.egts._services.auth import AuthInfo


class _SocketOptions(TypedDict, total=False):
    family: int
    flags: int
    sock: socket.socket | None
    ssl_handshake_timeout: float | None
    ssl_shutdown_timeout: float | None


class ListenOptions(_SocketOptions, total=False):
    """Those of `loop.create_server`. `keep_alive` needs Python 3.13."""

    backlog: int
    reuse_address: bool | None
    reuse_port: bool | None
    keep_alive: bool | None
    start_serving: bool


class ConnectOptions(_SocketOptions, total=False):
    """Those of `loop.create_connection`. `all_errors` needs Python 3.12."""

    proto: int
    local_addr: tuple[str, int] | None
    server_hostname: str | None
    happy_eyeballs_delay: float | None
    interleave: int | None
    all_errors: bool


class _Settings(TypedDict):
    timers: Timers
    tolerant: bool
    address: int | None
    version: int
    long_oid: bool


class PlatformSettings(_Settings, total=False):
    ask_password: bool | Callable[[Login], bool]
    require_login: bool
    services: Listed | Callable[[Login], Listed] | None


class TerminalSettings(_Settings):
    credentials: AuthInfo | None
    extra: tuple[Subrecord, ...]
