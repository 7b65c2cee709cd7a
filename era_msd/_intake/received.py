"""A message that was read, with all that is known about it."""

from typing import TYPE_CHECKING, TypeAlias

from msgspec import Struct

from era_msd._intake.origin import Origin
from era_msd._intake.problems import Kind

if TYPE_CHECKING:
    from era_msd import Msd, egts, egts2, sip, sms

    Message: TypeAlias = (
        Msd | egts.Packet | sms.Carried | sms.StatusReport | egts2.Message | sip.Message
    )
else:
    # Tools evaluate annotations, and the carriers load only when they are needed.
    Message = Struct

_BARE = frozenset((Kind.MSD, Kind.EGTS))


class Received(Struct, frozen=True, gc=False):
    """A sound message of the input.

    Attributes:
        data: Its bytes.
        object_id: That of the login of its connection.
    """

    kind: Kind
    data: bytes
    message: Message
    origin: Origin
    object_id: int | None = None

    @property
    def content(self) -> "Msd | egts.Packet | None":
        """The MSD or the packet that the message is, or that an SMS carries."""
        if self.kind in _BARE:
            return self.message  # type: ignore[return-value]
        return getattr(self.message, "content", None) if self.kind == Kind.SMS else None
