"""Hypothesis strategies for EGTS, made from the declared layouts. See `era_msd.strategies`."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from hypothesis import strategies as st

from era_msd._wire.octets import plan, values
from era_msd.egts import _codec, _packet
from era_msd.egts._base import DECLARATIONS, RawSubrecord, Service, Subrecord
from era_msd.egts._packet import Packet, Record

_LETTERS = "0123456789ABCXYZ az.Жя\x98"


def _number(part: plan.Part) -> st.SearchStrategy[object]:
    numbers = st.integers(*part.limits)
    if part.form == "bool":
        return numbers.map(bool)
    return numbers.map(partial(values.member, part.enum)) if part.enum else numbers


def _string(node: plan.String) -> st.SearchStrategy[str | bytes]:
    low, high = (node.control.low, node.control.high) if node.control else (0, node.size)
    if node.extent == "fixed" and not node.text:
        low = high
    sizes = {"min_size": low, "max_size": min(high, low + 40)}
    return st.text(_LETTERS, **sizes) if node.text else st.binary(**sizes)


def _fill(
    draw: st.DrawFn, nodes: Iterable[plan.Node], version: int, fields: dict[str, object]
) -> None:
    for node in nodes:
        if isinstance(node, plan.Word):
            fields |= {p.attribute: draw(_number(p)) for p in node.parts if p.attribute and p.last}
        elif isinstance(node, plan.When):
            fields |= dict.fromkeys(node.attributes)
            _fill(draw, node.items if draw(st.booleans()) else (), version, fields)
        elif isinstance(node, plan.Subrecords):
            services = sorted({d.service for d in DECLARATIONS} - {plan.ANY_SERVICE})
            service = Service(draw(st.sampled_from(services)))
            items = draw(st.lists(subrecords(service, version=version), max_size=4))
            fields |= {
                "service": service,
                "recipient_service": service,
                node.attribute: tuple(items),
            }
        else:
            fields[node.attribute] = draw(_values(node, version))


@st.composite
def _values(draw: st.DrawFn, node: plan.Node, version: int) -> Any:
    if isinstance(node, plan.Group):
        fields = dict(node.constants)
        _fill(draw, node.items, version, fields)
        return node.cls(**fields)
    if isinstance(node, plan.Repeat):
        item, control = _values(node.item, version), node.control
        if control and node.extent != "counted":
            return tuple(draw(st.none() | item) for _ in range(control.high.bit_length()))
        low, high = (control.low, control.high) if control else (0, 3)
        return tuple(draw(st.lists(item, min_size=low, max_size=min(high, low + 3))))
    if isinstance(node, plan.String):
        return draw(_string(node))
    part = node.parts[0] if isinstance(node, plan.Word) else node
    assert isinstance(part, plan.Part)
    return draw(_number(part))


def _as_read(item: Subrecord, service: int, version: int) -> Subrecord:
    """Some values have two forms, such as a command and its bytes. Decoding picks one."""
    record = Record(number=0, service=Service(service), subrecords=(item,))
    data = _codec.encode(Packet(packet_id=0, records=(record,), version=version))
    return _codec.decode(data, version=version).records[0].subrecords[0]


def subrecords(service: int, *, version: int = 1) -> st.SearchStrategy[Subrecord]:
    """The declared subrecords of a service, yours too, and now and then a raw one."""
    kinds = [
        _values(d.layout, version)
        for d in DECLARATIONS
        if d.service in (service, plan.ANY_SERVICE) and version in d.versions
    ]
    raw = st.builds(RawSubrecord, code=st.integers(0, 255), data=st.binary(max_size=30))
    return st.one_of(*kinds, raw).map(lambda item: _as_read(item, service, version))


def records(*, version: int = 1) -> st.SearchStrategy[Record]:
    repeat = _packet.layouts(*_codec.dialect(version, False))[0].items[-1]
    assert isinstance(repeat, plan.Repeat)
    return _values(repeat.item, version)


def packets(*, version: int = 1, long_oid: bool = False) -> st.SearchStrategy[Packet]:
    """Packets of every type. Most have records, and some an encrypted or compressed body."""
    forms = _packet.layouts(*_codec.dialect(version, long_oid))
    return st.sampled_from([forms[0]] * 5 + list(forms)).flatmap(
        lambda form: _values(form, version)
    )


def encoded_packets(*, version: int = 1, long_oid: bool = False) -> st.SearchStrategy[bytes]:
    """The bytes of `packets`."""
    return packets(version=version, long_oid=long_oid).map(_codec.encode)
