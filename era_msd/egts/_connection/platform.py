"""The end that accepts connections: GOST R 54619, 6.7.2.9, and GOST 33472, В.3.2.3."""

from collections import deque
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from era_msd._wire import endings
from era_msd._wire.octets.results import ResultCode
from era_msd.egts._base import RawSubrecord, Service, Subrecord
from era_msd.egts._connection.base import Connection, of_auth
from era_msd.egts._connection.events import (
    ConnectionStateError,
    Event,
    LoggedIn,
    Login,
    LoginRefused,
    RecordAcknowledged,
    Timers,
)
from era_msd.egts._connection.inbox import Received
from era_msd.egts._connection.services import Listed, Offer
from era_msd.egts._connection.signatures import signing
from era_msd.egts._packet import Packet, Record
from era_msd.egts._services.auth import (
    AuthInfo,
    AuthParams,
    AuthResult,
    DispatcherIdentity,
    ServiceInfo,
    TermIdentity,
    VehicleData,
)
from era_msd.egts._services.firmware import ServiceFullData, ServicePartData

_LOGIN_BUDGET = 2048
"""Records and subrecords in one login. Each of its packets costs an eighth of this besides."""
_LEAST_BUFFER = 64
"""A terminal that claims less has not filled the field in."""
_AUTH, _IDENTITIES = Service.AUTH, (TermIdentity, DispatcherIdentity)


class _Progress:
    """Where a login stands.

    Attributes:
        reply: Our next step, which goes out after the response to the peer's.
        refusal: Why the connection closes then.
        deciding: The packet whose answer waits for `finish_login`.
        configuring: The login of a unit that is being configured, and the records still to send.
    """

    def __init__(self) -> None:
        self.budget = _LOGIN_BUDGET
        self.second_chance = True
        self.reply: Subrecord | None = None
        self.refusal: str | None = None
        self.deciding: Received | None = None
        self.configuring: tuple[Login, deque[Record]] | None = None


class PlatformConnection(Connection):
    """The platform's end. No record reaches the application before a login is accepted.

    Args:
        check_login: Gets the `Login`. It returns True or `ResultCode.OK` to accept, or
            `ResultCode.IN_PROGRESS` to decide later with `finish_login`. Anything else refuses,
            with that code if it is one.
        ask_password: Whether to ask for AUTH_INFO, so that the login has `credentials`. It may be a
            function of the login so far.
        require_login: False lets in a forwarder that never logs in, and so anyone. A peer that
            does log in is still checked.
        first_number: Where the packet ids and the record numbers start.
        tolerant: Whether to put up with each `Deviation`, and to keep the packets that come
            while the verdict on a login is put off.
        address: This end's. A packet that is routed to another is turned away.
        services: The only ones that the peer may use, or a function that gives them for an
            accepted `Login`. Each is a number or a `ServiceInfo`. None allows all.
    """

    _ON_DEVICE = False
    _BACKLOG_BYTES = 128 * 1024

    def __init__(
        self,
        check_login: Callable[[Login], bool | ResultCode],
        now: float,
        *,
        ask_password: bool | Callable[[Login], bool] = False,
        require_login: bool = True,
        version: int = 1,
        long_oid: bool = False,
        timers: Timers = Timers(),  # noqa: B008
        first_number: int = 1,
        tolerant: bool = False,
        address: int | None = None,
        services: Listed | Callable[[Login], Listed] | None = None,
    ) -> None:
        super().__init__(now, version, long_oid, timers, first_number, tolerant, address)
        self._check_login = check_login
        self._ask_password = ask_password
        self._offer = Offer(services)
        self._progress = _Progress()
        self._wary |= services is not None
        self._ready = not require_login
        self._login_due = now + timers.login_s if require_login else None

    @property
    def login(self) -> Login | None:
        """The login that was accepted."""
        return self._login if self._ready else None

    def finish_login(self, verdict: bool | ResultCode, now: float) -> list[Event]:
        """Give the verdict that `check_login` put off. It has `Timers.login_s` to come."""
        if not self._closed:
            if not (received := self._progress.deciding):
                raise ConnectionStateError("no login waits for its verdict")
            if self._judge(verdict, now):
                self._progress.deciding, self._heard = None, now
                self._conclude(received, self._ready, now)
                self._take_backlog(now)
        return self._drain()

    def configure(
        self, parts: Iterable[ServiceFullData | ServicePartData], now: float
    ) -> list[Event]:
        """In place of `finish_login`, send a terminal with the id 0 its configuration.

        Each part goes when the one before it is acknowledged. Then the login is refused with
        ID_NFOUND, and the terminal may log in under its new id.

        Raises:
            ConnectionStateError: No first login with the id 0 waits for its verdict.
            EncodeError: A part makes no packet, or none that the terminal's buffer holds.
        """
        if self._closed:
            return self._drain()
        progress, login = self._progress, self._login
        if not (progress.deciding and login and _is_blank(login) and progress.second_chance):
            raise ConnectionStateError("no first login with the id 0 waits for its verdict")
        records = deque(self._record(Service.FIRMWARE, [part]) for part in parts)
        if not records:
            raise ValueError("give at least one part")
        self._heed_buffer(login)
        for record in records:
            self._writer.encode(0, [record])
        received, progress.deciding = progress.deciding, None
        self._login, progress.configuring = None, (login, records)
        self._conclude(received, False, now)
        self._send_part(records.popleft(), now)
        self._take_backlog(now)
        return self._drain()

    def send_records(self, records: Iterable[Record], now: float) -> tuple[Record, ...]:
        """As `Connection.send_records`. A `ServiceInfo` among them amends `services`."""
        sent = super().send_records(records, now)
        self._offer.amend(i for r in sent for i in r.subrecords if isinstance(i, ServiceInfo))
        return sent

    def _puts_off(self, packet: Packet) -> bool:
        return self._progress.deciding is not None

    def _screen(self, received: Received) -> None:
        if self._offer.listed is not None:
            denied = [r for r in received.fresh if not self._offer.allows(r.recipient_service)]
            received.decide(denied, ResultCode.SRVC_DENIED)

    def _take_login(self, received: Received, now: float) -> None:
        self._log_in(received, now)
        if not self._progress.deciding:
            self._conclude(received, self._ready, now)

    def _log_in(self, received: Received, now: float) -> None:
        progress = self._progress
        own = of_auth(received.fresh) if _AUTH in received.services else []
        items = [item for record in own for item in record.subrecords]
        identity = credentials = vehicle = unread = None
        for item in reversed(items):  # The first of each kind counts.
            if isinstance(item, _IDENTITIES):
                identity = item
            elif isinstance(item, AuthInfo):
                credentials = item
            elif isinstance(item, VehicleData):
                vehicle = item
            elif isinstance(item, RawSubrecord) and item.code in (1, 5):
                unread = item
            elif isinstance(item, AuthParams) and item.encryption:
                received.decide(own, ResultCode.DECRYPT_ERROR)
                return
        if unread:
            self._start_over(AuthResult(result=ResultCode.INC_DATAFORM))
            version = self._decoder._version
            progress.refusal = f"the login cannot be read in version {version}: {unread.reason}"
            return
        if self._ready and identity is None:
            if received.fresh:  # The peer has the result of its login, though it may never say so.
                self._outbox.drop_own()
            if items:
                self._offer.answer([i for i in items if isinstance(i, ServiceInfo)], self._login)
            return
        if not (identity or self._login):
            return
        earlier = self._login.records if self._login and not identity else ()
        signed, taken = signing([*earlier, *own], received.fresh)
        if not (own or signed):
            return
        progress.budget -= _LOGIN_BUDGET // 8 + len(own) + len(items)
        for record in signed:
            progress.budget -= 1 + len(record.subrecords)
        if progress.budget < 0:
            self._start_over(None)
            progress.refusal = "the login has too many steps or subrecords"
            return
        if identity:
            # What the last login sent may come again from this one, and is no resend then.
            if self._login and self._login.identity != identity:
                self._inbox.forget()
            self._start_over(None)
            self._login, self._login_due = Login(identity=identity), now + self._timers.login_s
        assert self._login
        login = self._login = replace(
            self._login,
            credentials=credentials,
            vehicle=vehicle or self._login.vehicle,
            records=(*earlier, *own, *signed),
        )
        received.take_as_login([*own, *taken])
        asks = self._ask_password
        if login.credentials or not (asks(login) if callable(asks) else asks):
            if not self._judge(self._check_login(login), now):
                progress.deciding = received
        elif identity:
            progress.reply = AuthParams()

    def _start_over(self, reply: Subrecord | None) -> None:
        """What the last login had yet to hear is of no use to the next."""
        self._ready, self._gate, self._writer.held = False, None, None
        self._outbox.drop_own()
        self._progress.reply, self._progress.configuring = reply, None
        self._offer.unsaid.clear()

    def _judge(self, verdict: object, now: float) -> bool:
        """Whether the verdict is final."""
        progress, login = self._progress, self._login
        assert login
        result = ResultCode.OK if verdict is True else verdict
        if not isinstance(result, ResultCode):
            result = ResultCode.AUTH_DENIED
        if result == ResultCode.IN_PROGRESS:
            self._login_due = now + self._timers.login_s
            return False
        if result == ResultCode.OK:
            self._offer.open(login)
            self._ready, self._login_due, progress.budget = True, None, _LOGIN_BUDGET
            self._object_id = login.object_id
            self._heed_buffer(login)
            self._events.append(LoggedIn(login))
        else:
            self._events.append(LoginRefused(login, result))
            self._login = None
            # A terminal without an id is configured, and logs in again on the same connection.
            if result == ResultCode.ID_NFOUND and login.peer_id == 0 and progress.second_chance:
                progress.second_chance = False
                self._login_due = now + self._timers.login_s
            else:
                progress.refusal = f"{endings.LOGIN_REFUSED} with {result.name}"
        progress.reply = AuthResult(result=result)
        return True

    def _heed_buffer(self, login: Login) -> None:
        size = getattr(login.identity, "buffer_size", None) or 0
        if size >= _LEAST_BUFFER:
            self._writer.peer_buffer = size

    def _send_part(self, record: Record, now: float) -> None:
        self._login_due = now + self._timers.login_s
        self._send([record], now, own=False)

    def _on_acknowledged(self, event: RecordAcknowledged, now: float) -> None:
        self._events.append(event)
        progress = self._progress
        if not progress.configuring or event.record.service != Service.FIRMWARE:
            return
        login, records = progress.configuring
        if event.ok and records:
            self._send_part(records.popleft(), now)
            return
        self._login, progress.configuring = login, None
        self._judge(ResultCode.ID_NFOUND, now)
        if not event.ok:
            progress.refusal = f"the terminal refused its configuration with {event.result.name}"
        self._answered(None, now)

    def _on_verdict(self, result: ResultCode, now: float) -> None:
        if result >= 128 and not self._ready:
            self._close(f"the peer refused our step of the login with {result.name}")
        elif not self._ready:
            self._login_due = now + self._timers.login_s

    def _answered(self, received: Received | None, now: float) -> None:
        """The result goes in a packet of its own: in a response, terminals overlook it."""
        progress = self._progress
        if self._gate:
            return
        if received and received.waiting and (progress.reply or self._offer.unsaid):
            self._gate = received
            if progress.reply and self._writer.held is None:
                self._writer.held = []
            return
        items: list[Subrecord] = []
        if self._offer.unsaid:
            items += self._offer.say(self._writer.peer_buffer)
        if progress.reply:
            items.append(progress.reply)
            progress.reply = None
        held, self._writer.held = self._writer.held, None
        if items:
            self._send_own(items, now)
        if progress.refusal:
            self._close(progress.refusal)
        elif held and not self._closed:
            self._writer.output += held


def _is_blank(login: Login) -> bool:
    return isinstance(login.identity, TermIdentity) and not login.identity.terminal_id
