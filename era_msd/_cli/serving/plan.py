"""From the options to the errands: commands and an image, checked before anything listens."""

import argparse
import os
from dataclasses import dataclass, field

from era_msd import egts
from era_msd._cli import orders
from era_msd._cli.console import BadInput, BadUsage
from era_msd._cli.options import dialect
from era_msd.egts._secrets import MASK, SECRET_CODES

_PART_SIZE, _MAX_PARTS = 1024, 65535
_BLOCK = 1024 * 1024

Part = egts.ServicePartData | egts.ServiceFullData


@dataclass
class Order:
    """A command. `label` is how it was typed, less any secret."""

    label: str
    data: egts.CommandData
    body: egts.Command

    def runs(self, code: egts.CommandCode) -> bool:
        return (self.body.action, self.body.code) == (egts.CommandAction.RUN, code)

    @property
    def restarts(self) -> bool:
        return self.runs(egts.CommandCode.RESTART)

    @property
    def may_repeat(self) -> bool:
        """Whether it does the same if it runs twice."""
        return self.body.action in (egts.CommandAction.GET, egts.CommandAction.SET)


@dataclass
class Image:
    """Firmware or a configuration.

    Attributes:
        part_size: The one that was asked for, if any.
        overhead: The bytes of the first packet that are not the image's.
    """

    label: str
    data: bytes
    header: egts.ObjectHeader
    image_id: int
    part_size: int | None
    overhead: int = 0
    _cuts: dict[int, list[Part]] = field(default_factory=dict)

    @property
    def restarts(self) -> bool:
        """Whether it is the unit's own firmware, which runs only after a restart."""
        kind = self.header.object_type, self.header.target
        return kind == (egts.ObjectType.FIRMWARE, egts.ObjectTarget.TERMINAL)

    def parts(self, buffer: int = 65535) -> list[Part]:
        """For a unit that takes packets of that size. GOST R 54619, table 35: one part is whole."""
        size = self.part_size or max(min(_PART_SIZE, buffer - self.overhead), 1)
        if size not in self._cuts:
            cut = egts.split_image(self.data, self.header, image_id=self.image_id, part_size=size)
            whole = egts.ServiceFullData(header=cut[0].header or self.header, data=self.data)
            self._cuts = {size: [*cut] if len(cut) > 1 else [whole]}
        return self._cuts[size]


Errand = Order | Image


def of(options: argparse.Namespace) -> list[Errand]:
    """In the order of the command line."""
    errands: list[Errand] = []
    code = None if options.auth_code is None else _auth_code(options.auth_code)
    for name, text in options.errands:
        if name == "--image":
            errands.append(_image(text, options))
            continue
        errands.append(order := _order(text, code, options))
        if order.runs(egts.CommandCode.SET_AUTH_CODE):  # GOST R 54619, table 32.
            code = order.body.data
    return errands


def _auth_code(text: str) -> bytes:
    try:
        return orders.auth_code(text)
    except orders.TooLong as error:
        raise BadUsage(f"--auth-code: {error}") from None
    except (ValueError, argparse.ArgumentTypeError):
        raise BadUsage("--auth-code: expected pairs of hex digits, or text:WORDS") from None


def _size(item: egts.Subrecord, service: egts.Service, options: argparse.Namespace) -> int:
    """That of its packet. Raises EncodeError if it makes none."""
    record = egts.Record(number=0, service=service, object_id=1, subrecords=(item,))
    return len(egts.encode(egts.Packet(packet_id=0, records=(record,), **dialect(options))))


def _order(text: str, code: bytes | None, options: argparse.Namespace) -> Order:
    try:
        data = orders.parse(text, authorization_code=code, force=bool(options.force))
        _size(data, egts.Service.COMMANDS, options)
    except orders.Forbidden as error:
        raise BadUsage(f"--command: {error}; --force sends it all the same") from None
    except ValueError as error:
        raise BadUsage(f"--command: {error}") from None
    assert data.command
    name, equals, _ = text.partition("=")
    hidden = equals and data.command.code in SECRET_CODES
    return Order(f"{name}={MASK}" if hidden else text, data, data.command)


def _image(path: str, options: argparse.Namespace) -> Image:
    name = os.path.basename(path)
    header = egts.ObjectHeader(
        object_type=egts.ObjectType[(options.image_type or "firmware").upper()],
        target=egts.ObjectTarget[(options.image_target or "terminal").upper()],
        component=options.image_module or 0,
        version=options.image_version or 0,
        file_name=name if options.image_name is None else options.image_name,
    )
    first = egts.ServicePartData(image_id=0, number=1, total=2, header=header, data=b"\0")
    try:
        overhead = _size(first, egts.Service.FIRMWARE, options) - len(first.data)
    except egts.EncodeError as error:
        raise BadUsage(f"the image's name: {error.cause}; give another --image-name") from None
    data = _read(path, options.part_size or _PART_SIZE)
    image_id = 1 if options.image_id is None else options.image_id
    return Image(name, data, header, image_id, options.part_size, overhead)


def _read(path: str, part_size: int) -> bytes:
    most, data = _MAX_PARTS * part_size, bytearray()
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # A pipe has none.
            while max(size, len(data)) <= most and (block := file.read(_BLOCK)):
                data += block
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    if max(size, len(data)) > most:
        raise BadUsage(
            f"--image: {path} does not fit {_MAX_PARTS} parts of --part-size {part_size}"
        )
    if not data:
        raise BadUsage(f"--image: {path} is empty")
    return bytes(data)
