"""Lowers PER plans to the steps that read chosen attributes into registers.

The steps take the usual forms of a message. One with an extension is marked as not OK, as a broken
one is, and is left to the ordinary executor.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from era_msd._wire.columns.program import OK, SOURCE, Op, Step, Value, register
from era_msd._wire.describe import join
from era_msd._wire.per import plan
from era_msd._wire.per.plan import Node

_ALL = 2**64 - 1
_NO_CHARACTER = 0xFF
_WORD, _MAX_RUN = 57, 4


def first_bit(flag: int) -> int:
    """Where FLAGS puts the value of a flag. Its presence bit is 32 higher."""
    return 31 - flag


def _is_flags(node: Node) -> bool:
    fields = node.fields if isinstance(node, plan.Sequence) and node.attribute else ()
    plain = all(isinstance(f, plan.Boolean) and f.optional and not f.default for f in fields)
    return isinstance(node, plan.Flags) or (bool(fields) and plain)


class PerScan:
    """First ask for the values, by the paths of their attributes. Then give the plans."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.constants: list[int] = []
        self.register_count = 2
        self._registers: dict[str, int] = {}
        self._offset = 0  # Fixed bits that were read, but are not yet in the rows' positions.
        self._depth = 0
        self._run = 0  # The first step of the last run of fields.
        self._tolerant = False

    def _register(self, name: str) -> int:
        if name not in self._registers:
            self._registers[name] = self.register_count
            self.register_count += 1
        return self._registers[name]

    def value(self, path: str) -> Value:
        """A number; the span of octets or of a text; the KEY of an OID; or booleans as FLAGS."""
        return register(self._register(path))

    def present(self, path: str) -> Value:
        """1 where the message is OK and has this attribute."""
        if f"{path}?" not in self._registers:
            self.steps.append(Step(Op.SET, self._register(f"{path}?")))
        return self.value(f"{path}?").where(OK)

    def message(self, layouts: plan.Plan) -> None:
        assert isinstance(layouts.root, plan.Versions)
        self._tolerant = layouts.tolerant
        with self._inside(SOURCE.x):
            version = self._temporary()
            self.steps += [Step(Op.FIELD, version, y=8, z=_ALL), Step(Op.SET, OK.x)]
            for number, layout in layouts.root.cases:
                with self._when(version, _ALL, number):
                    self.steps.append(Step(Op.SET, OK.x, x=1))
                    self._node(layout, "")

    def blocks(
        self, key: str, data: str, path: str, layouts: Mapping[bytes, tuple[Node | None, int]]
    ) -> None:
        """Read the octets `data` as `path`, by the layout and the spare octets that `key` selects.

        A layout of None leaves the row to Python.
        """
        self._tolerant = False
        with self._when(self._register(f"{key.rpartition('.')[0]}?"), 1, 1):
            for octets, (layout, spare) in layouts.items():
                with self._when(self._register(key), _ALL, int.from_bytes(b"\1" + octets)):
                    if layout is None:
                        self.steps.append(Step(Op.SET, OK.x))
                        continue
                    with self._inside(self._register(data), spare):
                        self._node(layout, path)

    def _temporary(self) -> int:
        return self._register(f"at depth {self._depth}")

    def _advance(self) -> None:
        if self._offset:
            self.steps.append(Step(Op.ADVANCE, x=self._take_offset()))

    def _take_offset(self) -> int:
        offset, self._offset = self._offset, 0
        return offset

    @contextmanager
    def _body(self) -> Iterator[int]:
        at = len(self.steps)
        self.steps.append(Step(Op.SET))
        self._depth += 1
        yield at
        self._depth -= 1
        self._run = at

    @contextmanager
    def _when(self, source: int, mask: int, value: int) -> Iterator[None]:
        # All rows go on with the same offset, so the chosen ones move by the difference.
        before = self._offset
        with self._body() as at:
            yield
        self._offset -= before
        self._advance()
        self._offset = before
        self.steps[at] = Step(Op.WHEN, a=source, x=mask, y=value, z=len(self.steps) - at - 1)

    @contextmanager
    def _inside(self, span: int, spare: int | None = None) -> Iterator[None]:
        with self._body() as at:
            yield
        zeros, length = spare is not None, len(self.steps) - at - 1
        self.steps[at] = Step(Op.INSIDE, 0, span, 0, self._take_offset(), zeros, length, spare or 0)

    def _field(self, target: int | None, width: int, limit: int, plus: int = 0) -> None:
        if width and (target is not None or limit < (1 << width) - 1):
            place = self._register("unused") if target is None else target
            first = self.steps[self._run]
            joins = (
                self._run + first.b + 1 == len(self.steps)
                and first.op is Op.FIELD
                and self.steps[-1].x + self.steps[-1].y == self._offset
                and self._offset + width - first.x <= _WORD
                and first.b + 1 < _MAX_RUN
            )
            if joins:
                self.steps[self._run] = first._replace(b=first.b + 1)
            else:
                self._run = len(self.steps)
            self.steps.append(Step(Op.FIELD, place, x=self._offset, y=width, z=limit, w=plus))
        self._offset += width

    def _table(self, items: list[int]) -> int:
        self.constants += items
        return len(self.constants) - len(items)

    def _node(self, node: Node, parent: str) -> None:
        path = join(parent, node.attribute) if node.attribute else parent
        target = self._registers.get(path) if node.attribute else None
        if f"{path}?" in self._registers and node.attribute:
            self.steps.append(Step(Op.SET, self._registers[f"{path}?"], x=1))
        match node:
            case plan.Flags() | plan.Sequence() if _is_flags(node):
                count = len(node.names if isinstance(node, plan.Flags) else node.fields)
                self._field(None, node.extensible, 0)
                place = self._register(path)
                self.steps.append(Step(Op.FLAGS, place, x=self._take_offset(), y=count))
            case plan.Sequence():
                self._sequence(node, path)
            case plan.Boolean():
                self._field(target, 1, 1)
            case plan.Integer(width=int(width), low=int(low), extensible=False) if width:
                high = node.ranges[-1 if self._tolerant else 0][1]
                self._field(target, width, high - low, low)
            case plan.Enumerated() if node.width:
                self._field(target, node.extensible + node.width, len(node.values) - 1)
                if target is not None:
                    size = 1 << node.width
                    first = self._table([*map(int, node.values), *[0] * size][:size])
                    self.steps.append(Step(Op.MAP, target, target, x=first, y=size))
            case plan.Text(size=plan.Size(width=0, extensible=False, low=count), indexed=True):
                size = 1 << node.width
                first = self._table([*node.alphabet.encode(), *[_NO_CHARACTER] * size][:size])
                place = self._register(path)
                self.steps.append(
                    Step(Op.TEXT, place, 0, 0, self._offset, count, node.width, first)
                )
                self._offset += count * node.width
            case plan.Octets() if node.size == plan.Size() and node.syntax != "utf8":
                place = self._register(path)
                self.steps.append(Step(Op.OCTETS, place, x=self._take_offset()))
                self.steps += [Step(Op.KEY, place, place)] * (node.syntax == "oid")
            case plan.Contained():
                span = self._register(f"span at depth {self._depth}")
                self.steps.append(Step(Op.OCTETS, span, x=self._take_offset()))
                with self._inside(span):
                    self._node(node.inner, path)
            case _:
                self.steps.append(Step(Op.SET, OK.x))

    def _sequence(self, node: plan.Sequence, path: str) -> None:
        left = sum(field.optional for field in node.fields)
        preamble = self._temporary() if left else None
        self._field(preamble, node.extensible + left, (1 << left) - 1)
        self._depth += 1
        for field in node.fields:
            if preamble is None or not field.optional:
                self._node(field, path)
                continue
            name = join(path, field.attribute)
            for key, default in ((name, field.default), (f"{name}?", 1)):
                if field.default is not None and key in self._registers:
                    self.steps.append(Step(Op.SET, self._registers[key], x=int(default or 0)))
            left -= 1
            with self._when(preamble, 1 << left, 1 << left):
                self._node(field, path)
        self._depth -= 1
