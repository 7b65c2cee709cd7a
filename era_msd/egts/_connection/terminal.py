"""The end that connects: GOST R 54619, 6.7.2.9, and GOST 33472, В.3.2.3."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from types import MappingProxyType

from msgspec.structs import replace

from era_msd._wire import endings
from era_msd._wire.octets.results import ResultCode
from era_msd.egts._base import RawSubrecord, Service, Subrecord
from era_msd.egts._connection.base import Connection, of_auth
from era_msd.egts._connection.events import (
    ConnectionStateError,
    Deviation,
    LoggedIn,
    Login,
    LoginRefused,
    Timers,
)
from era_msd.egts._connection.inbox import NO_VERDICT, Received
from era_msd.egts._connection.tolerance import (
    miscoded_result,
    misplaced_result,
    resembles_result,
    results_in,
    unread_at,
)
from era_msd.egts._packet import Packet, PacketType, Record, carries_data
from era_msd.egts._services.auth import (
    AuthInfo,
    AuthParams,
    AuthResult,
    DispatcherIdentity,
    ServiceInfo,
    ServiceState,
    TermIdentity,
    VehicleData,
)
from era_msd.egts._services.signature import Signature
from era_msd.egts._stream import Damage


class _Attempt:
    """One login.

    Attributes:
        doubts: `Outbox.doubts` at its start. While that stays, silence may count as a yes.
        grace_due: When it does.
        challenge: With `refusal`, what is to be acted on once its packet is answered.
        configured: Whether a configuration has come.
        over: Whether it was refused, and `log_in` is awaited.
        only_listed: Whether a service that the platform has not named may not be used.
    """

    def __init__(self, doubts: int, only_listed: bool) -> None:
        self.doubts = doubts
        self.grace_due = inf
        self.challenge: AuthParams | None = None
        self.refusal: ResultCode | None = None
        self.configured = self.over = False
        self.only_listed = only_listed
        self.services: dict[Service, ServiceInfo] = {}


class TerminalConnection(Connection):
    """The terminal's end, or that of a platform which forwards to another.

    Its login is in `data_to_send()` at once. Send records after `LoggedIn`.

    Args:
        identity: Who this is. None is for a forwarder that never logs in.
        credentials: What to send if the platform asks for a password.
        extra: More subrecords for the login, such as `VehicleData`, `ModuleData`, `ServiceInfo`
            and `Signature`.
        first_number: Where the packet ids and the record numbers start.
        tolerant: Whether to put up with each `Deviation`.
        address: This end's. A packet that is routed to another is turned away.
    """

    _ON_DEVICE = True
    _BACKLOG_BYTES = 1024 * 1024

    def __init__(
        self,
        identity: TermIdentity | DispatcherIdentity | None,
        now: float,
        *,
        credentials: AuthInfo | None = None,
        extra: Iterable[Subrecord] = (),
        version: int = 1,
        long_oid: bool = False,
        timers: Timers = Timers(),  # noqa: B008
        first_number: int = 1,
        tolerant: bool = False,
        address: int | None = None,
    ) -> None:
        super().__init__(now, version, long_oid, timers, first_number, tolerant, address)
        self._ready = identity is None
        self._attempt = _Attempt(0, False)
        if identity:
            self._begin(identity, credentials, tuple(extra), now)

    @property
    def services(self) -> Mapping[Service, ServiceInfo]:
        """The last that the platform has said about each service."""
        return MappingProxyType(self._attempt.services)

    def may_use(self, service: int) -> bool:
        """Whether the platform allows a service, by what it has said. `send` does not ask this."""
        if item := self._attempt.services.get(Service(service)):
            return item.state == ServiceState.IN_SERVICE
        return service == Service.AUTH or not self._attempt.only_listed

    def log_in(
        self,
        identity: TermIdentity,
        now: float,
        *,
        credentials: AuthInfo | None = None,
        extra: Iterable[Subrecord] = (),
    ) -> None:
        """Log in again, after a terminal with the id 0 got its configuration and `LoginRefused`.

        Without `credentials`, those of the first login stay.
        """
        if self._closed or not (self._attempt.over and self._login):
            state = "the connection is closed" if self._closed else "no second login is awaited"
            raise ConnectionStateError(state)
        self._begin(identity, credentials or self._login.credentials, tuple(extra), now)

    def _begin(
        self,
        identity: TermIdentity | DispatcherIdentity,
        credentials: AuthInfo | None,
        extra: Sequence[Subrecord],
        now: float,
    ) -> None:
        codes = [item for item in extra if isinstance(item, Signature)]
        items = [item for item in extra if not isinstance(item, Signature)]
        apart = [self._record(Service.TELEDATA, codes)] if codes else []
        self._send_own([identity, *items], now, *apart)
        vehicle = next((item for item in extra if isinstance(item, VehicleData)), None)
        self._login = Login(identity=identity, credentials=credentials, vehicle=vehicle)
        self._object_id, self._login_due = self._login.object_id, now + self._timers.login_s
        by_request = isinstance(identity, TermIdentity) and not identity.simple_services
        self._attempt = _Attempt(self._outbox.doubts, by_request)

    def _on_verdict(self, result: ResultCode, now: float) -> None:
        if result >= 128:
            self._refuse(result)
        elif not self._ready:
            self._login_due = now + self._timers.login_s
            grace_s = min(self._timers.grace_s, self._timers.login_s)
            self._attempt.grace_due = now + grace_s if result == ResultCode.OK else inf

    def _expect_result(self) -> None:
        """This platform has more to say, so its silence is no yes."""
        self._attempt.doubts = -1

    def _silence_counts(self) -> bool:
        attempt = self._attempt
        return not self._ready and attempt.grace_due < inf and attempt.doubts == self._outbox.doubts

    def _next_due(self) -> float:
        presuming = self._tolerance.on and self._silence_counts()
        return min(super()._next_due(), self._attempt.grace_due if presuming else inf)

    def _tick_login(self, now: float) -> None:
        attempt = self._attempt
        if self._tolerance.on and self._silence_counts() and attempt.grace_due <= now:
            if unread_at(self._decoder) is None:
                self._events += self._tolerance.meet(Deviation.NO_LOGIN_RESULT)
                self._enter((), now)
            else:
                attempt.grace_due = now + (self._timers.grace_s or self._timers.login_s)
        super()._tick_login(now)

    def _give_up(self, reason: str) -> None:
        if self._silence_counts():
            self._tolerance.meet(Deviation.NO_LOGIN_RESULT)
        super()._give_up(reason)

    def _enter(self, records: tuple[Record, ...], now: float) -> None:
        assert self._login
        self._ready, self._login_due = True, None
        self._events.append(LoggedIn(replace(self._login, records=records)))
        self._take_backlog(now)

    def _refuse(self, result: ResultCode) -> None:
        assert self._login
        self._events.append(LoginRefused(self._login, result))
        self._close(f"{endings.LOGIN_REFUSED} with {result.name}")

    def _configuration_in(self, records: Sequence[Record]) -> list[Record]:
        """A terminal without an id takes that before it is logged in."""
        identity = self._login.identity if self._login else None
        if not isinstance(identity, TermIdentity) or identity.terminal_id:
            return []
        return [record for record in records if record.recipient_service == Service.FIRMWARE]

    def _puts_off(self, packet: Packet) -> bool:
        """A platform that gives no result may push records before its silence counts."""
        if not self._tolerance.on:
            return False
        records = [record for record in packet.records if carries_data(record)]
        if any(map(resembles_result, records)):
            self._expect_result()
        return bool(records) and not (of_auth(records) or self._configuration_in(records))

    def _take_damage(self, data: bytes, damage: Damage, now: float) -> None:
        packet = misplaced_result(data, damage, *self._decoder._dialect) if self._login else None
        if packet and self._is_ours(replace(packet, packet_type=PacketType.RESPONSE)):
            said = f", and says {max(results_in(packet.records)).name}"
            self._events += self._tolerance.meet(Deviation.MISPLACED_RESULT, said)
            if self._tolerance.on:
                # It calls itself a response, and so it gets no answer.
                self._heard = now
                self._take_acknowledgements(packet, now)
                if not self._closed:
                    self._read_steps(of_auth(packet.records), now)
                    self._answered(None, now)
                return
        super()._take_damage(data, damage, now)

    def _take_login(self, received: Received, now: float) -> None:
        records, was_ready = of_auth(received.fresh), self._ready
        own = self._read_steps(records, now)
        received.decide(list(filter(_asks_for_encryption, records)), ResultCode.DECRYPT_ERROR)
        if received.result is None and was_ready and self._ready and results_in(own):
            # To acknowledge a result that comes in every response would bring another, for ever.
            received.decide(own, NO_VERDICT)
        received.take_as_login(own if was_ready or not self._login else records)
        configuration = [] if self._ready else self._configuration_in(received.fresh)
        if configuration:
            self._attempt.configured = True
            self._expect_result()
            self._login_due = now + self._timers.login_s
            ids = set(map(id, configuration))
            received.decide([r for r in received.fresh if id(r) not in ids], ResultCode.AUTH_DENIED)
        self._conclude(received, self._ready or bool(configuration), now)

    def _read_steps(self, records: Sequence[Record], now: float) -> list[Record]:
        """Act on the platform's steps, and give the records that have one."""
        attempt, own = self._attempt, []
        results: list[tuple[ResultCode, Record]] = []
        for record in records:
            steps = [step for item in record.subrecords if (step := self._step(item, record))]
            results += [(step.result, record) for step in steps if isinstance(step, AuthResult)]
            if steps:
                own.append(record)
        if not results or attempt.over:
            return own
        self._expect_result()
        if refusals := [result for result, _ in results if result > ResultCode.IN_PROGRESS]:
            self._ready, attempt.refusal = False, refusals[0]
        elif not (accepted := [record for result, record in results if result == ResultCode.OK]):
            self._on_verdict(ResultCode.IN_PROGRESS, now)
        elif not (attempt.challenge and attempt.challenge.encryption):
            self._outbox.drop_own()
            if not self._ready:
                self._enter((accepted[0],), now)
        return own

    def _step(self, item: Subrecord, record: Record) -> AuthResult | AuthParams | None:
        attempt = self._attempt
        if isinstance(item, ServiceInfo):
            attempt.services[item.service] = item
            of_terminal = self._login and isinstance(self._login.identity, TermIdentity)
            attempt.only_listed |= not (self._ready and of_terminal)
        elif not self._login:
            return None
        elif isinstance(item, AuthResult):
            return item
        elif isinstance(item, AuthParams):
            attempt.challenge = item
            self._expect_result()
            return item
        elif isinstance(item, RawSubrecord):
            self._expect_result()
            if step := miscoded_result(item, record):
                said = f", and says {step.result.name}"
                self._events += self._tolerance.meet(Deviation.MISCODED_RESULT, said)
                return step if self._tolerance.on else None
        return None

    def _answered(self, received: Received | None, now: float) -> None:
        attempt = self._attempt
        challenge, attempt.challenge = attempt.challenge, None
        refusal, attempt.refusal = attempt.refusal, None
        credentials = self._login.credentials if self._login else None
        if refusal == ResultCode.ID_NFOUND and attempt.configured and self._login:
            self._outbox.drop_own()
            attempt.over, self._login_due = True, now + self._timers.login_s
            self._events.append(LoginRefused(self._login, refusal))
        elif refusal:
            self._refuse(refusal)
        elif challenge and challenge.encryption:
            self._close("the platform asks for encryption, and the standard defines none")
        elif challenge and not credentials:
            self._close("the platform asks for a password, and there are no credentials")
        elif challenge and credentials:
            self._send_own([replace(credentials, server_sequence=challenge.server_sequence)], now)


def _asks_for_encryption(record: Record) -> bool:
    """GOST R 54619, 6.7.2.5, wants an error in the RECORD_RESPONSE to such a record."""
    return any(isinstance(item, AuthParams) and item.encryption for item in record.subrecords)
