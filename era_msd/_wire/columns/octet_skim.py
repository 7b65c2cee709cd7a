"""Lowers the plans of EGTS to the steps that walk a packet, and make rows of chosen attributes.

A walk has a position in the packet, and numbers. The first of those are copied to the registers of
the same index when a row is made. Only what is wanted or checked is read, and a run of fixed words
has one bounds check. A packet that the steps cannot take is left to the ordinary executor.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum, auto
from itertools import chain
from typing import Any, NamedTuple

from era_msd._wire.columns.program import OK, Step, Value, packed, register
from era_msd._wire.octets import plan

ABSENT = -1
"""The number of an attribute that is None."""
_MAX_NUMBERS, _MAX_RUN, _MAX_FIELDS, _CODES, _PASSED_OVER = 256, 248, 255, 256, 1


class Do(IntEnum):
    """`target`, `a` and `b` are numbers. A step that fails goes to the step z."""

    QUIT = 0
    """Leaves the packet to Python, and takes its rows back."""
    DONE = auto()
    TAKE = auto()
    """Unless a is 0, moves past x octets, and runs the next b steps, which are their fields."""
    FIELD = auto()
    """z plus the bits w of what starts x octets and y bits into them."""
    ITEMS = auto()
    """Moves past a items of x bits, or with y one for each bit of a, and gives their first bit."""
    REST = auto()
    CHECK = auto()
    """Fails unless a is within x..y."""
    LEFT = auto()
    """Fails if x tells whether any octet is left."""
    RESTART = auto()
    """Moves back to the start of the subrecord, or of the packet."""
    ENTER = auto()
    """Runs the steps for each subrecord in `target` octets. The constants from x on tell where the
    codes of the services a and b are, and those tell where the steps are."""
    NEXT = auto()
    """Ends the steps of a subrecord."""
    ADD = auto()
    """a * x + b + y."""
    MAP = auto()
    """b plus item a of the constants from x on, or item y if that is less."""

    ROW = auto()
    """Adds a row of the numbers a to b."""
    AMEND = auto()
    """Puts the numbers a to b into the last row."""
    PAIR = auto()
    """Adds a row with the key b + x and the value a, which go after the shared registers."""
    BITS = auto()
    """A pair for each bit of the octet a, with keys that count on."""
    EACH = auto()
    """z pairs for each bit of `target` that is set, with keys that count on for every bit. The
    values have the bits w, and lie y bits apart from the bit a of the packet on."""
    SHARE = auto()
    """Puts the shared numbers into the rows that lack them. It must come before one changes."""


class Unsupported(Exception):
    """The steps cannot take this layout."""


class Label:
    """A place among the steps. One that is never placed is the first step, which quits."""

    at = 0


class Items(NamedTuple):
    """A tuple that was passed, with the numbers that hold its mask and its first bit."""

    node: plan.Repeat
    mask: int
    start: int


class Binding(NamedTuple):
    """What becomes of the objects of a class.

    Attributes:
        fields: The number for each attribute that is wanted.
        lasting: Attributes that keep their value where they are None, and may have all 64 bits.
            Each has a number that is set to 1 when one comes.
        before: Constants for other numbers.
        after: Adds the steps for an object that fits. It gets the masked tuples, by attribute.
        strict: Whether a subrecord that may be meant for it, and does not fit, is left to Python.
        stops: Whether any packet that may have one is left to Python.
    """

    fields: Mapping[str, int] = {}
    lasting: Mapping[str, int] = {}
    before: Mapping[int, int] = {}
    after: Callable[[Mapping[str, Items]], None] | None = None
    strict: bool = False
    stops: bool = False


def present(value: Value) -> Value:
    return value.within(0, 2**62, OK)


def fields_of(item: plan.Node, at: int = 0) -> tuple[dict[str, tuple[int, int]], int]:
    """Of an item that any bits fit: where each attribute starts and its width, and its own end."""
    found: dict[str, tuple[int, int]] = {}
    if isinstance(item, plan.Group):
        for node in item.items:
            more, at = fields_of(node, at)
            found |= more
        return found, at
    if isinstance(item, plan.Word) and not item.big_endian:
        for part in item.parts:
            found |= fields_of(part, at + part.at)[0]
        return found, at + 8 * item.size
    if isinstance(item, plan.Part) and (item.low, item.high) == (0, 2**item.width - 1):
        return {item.attribute: (at, item.width)}, at + item.width
    raise Unsupported


def _parts(nodes: Sequence[plan.Node]) -> Iterator[plan.Part]:
    for node in nodes:
        if isinstance(node, plan.When):
            yield from _parts(node.items)
        elif isinstance(node, plan.Word):
            yield from node.parts


class _Scope:
    """One object."""

    def __init__(self, group: plan.Group, binding: Binding, depth: int) -> None:
        self.binding, self.depth = binding, depth
        self.parts = list(_parts(group.items))
        self.services = {r for n in group.items for r in getattr(n, "services", ())}
        self.controls: dict[int | None, int] = {}
        self.tuples: dict[str, Items] = {}


_Draft = dict[str, Any]
"""The fields of a `Step`: numbers, and labels whose place is not known yet."""


class Skim:
    """First ask for the numbers that rows have. Then give the protocol."""

    def __init__(self) -> None:
        self._numbers: dict[object, int] = {"source": 0, "ok": 1}
        self._steps: list[_Draft] = [{"op": Do.QUIT}]
        self._constants: list[int] = []
        self._run: _Draft | None = None  # The TAKE that more fields can join.
        self._after_run: list[_Draft] = []
        self._bind: Callable[[type], Binding | None] = lambda cls: None

    def number(self, *name: object) -> int:
        """One that nothing is written to is 0."""
        if name not in self._numbers and len(self._numbers) == _MAX_NUMBERS:
            raise Unsupported
        return self._numbers.setdefault(name, len(self._numbers))

    def value(self, *name: object) -> Value:
        return register(self.number(*name))

    @property
    def count(self) -> int:
        return len(self._numbers)

    def add(self, op: Do, target: int = 0, **rest: int | Label) -> None:
        self._end_run()
        self._steps.append({"op": op, "target": target, **rest})

    def place(self, label: Label) -> Label:
        self._end_run()
        label.at = len(self._steps)
        return label

    def set(self, target: int, constant: int) -> None:
        self._field(target, self._take(0, None), z=constant)

    def map(self, target: int, index: int, table: Sequence[int], plus: int) -> None:
        self.add(Do.MAP, target, a=index, b=plus, x=len(self._constants), y=len(table) - 1)
        self._constants += table

    def program(
        self, protocol: plan.Protocol, bind: Callable[[type], Binding | None]
    ) -> dict[str, Any]:
        """The fields of a `Program`."""
        self._bind = bind
        services = sorted({entry.service for entry in protocol.entries})
        starts = {s: plan.ANY_SERVICE + 1 + _CODES * n for n, s in enumerate([-1, *services])}
        self._constants = [starts.get(s, starts[-1]) for s in range(plan.ANY_SERVICE + 1)]
        self._constants += [0] * _CODES * len(starts)
        self._layouts(protocol.packets, 0, Do.DONE, Do.QUIT)
        for entry in protocol.entries:
            bindings = [b for layout in entry.layouts if (b := bind(layout.cls))]
            first = self.place(Label()).at if bindings else _PASSED_OVER
            self._constants[starts[entry.service] + entry.code] = first
            if any(binding.stops for binding in bindings):
                self.add(Do.QUIT)
            elif bindings:
                strict = any(binding.strict for binding in bindings)
                self._layouts(
                    entry.layouts, plan.MAX_DEPTH, Do.NEXT, Do.QUIT if strict else Do.NEXT
                )
        self.add(Do.QUIT)
        steps = (
            Step(**{k: v.at if isinstance(v, Label) else v for k, v in s.items()})
            for s in self._steps
        )
        return {
            "skim": packed(chain(*steps)),
            "constants": packed(self._constants),
            "last_header_version": protocol.last_header_version,
        }

    def _end_run(self) -> None:
        self._steps += self._after_run
        self._run, self._after_run = None, []

    def _take(self, size: int, misfit: Label | None) -> int:
        """Makes the run longer, and tells where these octets start in it."""
        run = self._run
        if not run or run["x"] + size > _MAX_RUN or run["b"] + 2 * 64 > _MAX_FIELDS:
            self.add(Do.TAKE, a=OK.x, b=0, x=0)
            run = self._run = self._steps[-1]
        if misfit:
            run["z"] = misfit
        run["x"] += size
        return int(run["x"] - size)

    def _field(self, target: int, x: int, **rest: int) -> None:
        assert self._run
        self._run["b"] += 1
        self._steps.append({"op": Do.FIELD, "target": target, "x": x, **rest})

    def _layouts(self, layouts: Sequence[plan.Group], depth: int, fits: Do, misfits: Do) -> None:
        for layout in layouts:
            first, misfit = self.place(Label()).at, Label()
            try:
                scope = self._group(layout, depth, misfit)
                self.add(Do.LEFT, x=True, z=misfit)
                if scope.binding.after:
                    scope.binding.after(scope.tuples)
                self.add(fits)
            except Unsupported:
                self._end_run()
                self._steps[first:] = [{"op": Do.QUIT}]
            self.place(misfit)
            self.add(Do.RESTART)
        self.add(misfits)

    def _group(self, group: plan.Group, depth: int, misfit: Label) -> _Scope:
        binding = self._bind(group.cls) or Binding()
        scope = _Scope(group, binding, depth)
        constants = dict(group.constants)
        sure = {p.attribute for n in group.items if isinstance(n, plan.Word) for p in n.parts}
        for name, target in binding.fields.items():
            if name not in sure and name not in binding.lasting:
                self.set(target, ABSENT if (given := constants.get(name)) is None else int(given))
        for target, constant in binding.before.items():
            self.set(target, constant)
        self._nodes(group.items, scope, misfit)
        return scope

    def _nodes(self, nodes: Sequence[plan.Node], scope: _Scope, misfit: Label) -> None:
        for node in nodes:
            control = getattr(node, "control", None)
            number = scope.controls[control.register] if control else OK.x
            match node:
                case plan.Word():
                    self._word(node, scope, misfit)
                case plan.When():
                    self._when(node, number, scope, misfit)
                case plan.Group():
                    self._group(node, scope.depth + 1, misfit)
                case plan.Repeat():
                    self._repeat(node, number, scope, misfit)
                case plan.Subrecords():
                    a, b = (scope.controls[service] for service in node.services)
                    self.add(Do.ENTER, number, a=a, b=b, z=misfit)
                case plan.String(text=False, extent="rest"):
                    self.add(Do.REST)
                case plan.String(text=False, extent="fixed" | "counted"):
                    size = 1 if control else node.size
                    self.add(Do.ITEMS, self.number("unused"), a=number, x=8 * size, z=misfit)
                case _:
                    raise Unsupported

    def _word(self, word: plan.Word, scope: _Scope, misfit: Label) -> None:
        offset, binding = self._take(word.size, misfit), scope.binding

        def own(part: plan.Part) -> int:
            return self.number(scope.depth, [p is part for p in scope.parts].index(True))

        for part in word.parts:
            split = part.register is not None
            pieces = [p for p in scope.parts if p.register == part.register] if split else [part]
            width = sum(piece.width for piece in pieces)
            checked = (part.low, part.high) != (0, 2**width - 1)
            controls = split and (part.form == "hidden" or part.register in scope.services)
            wanted = part.attribute in binding.fields
            if not (wanted or checked or controls):
                continue
            lasts = part.attribute in binding.lasting
            if word.big_endian or (
                wanted and (part.form == "signed" or (width > 32 and not lasts))
            ):
                raise Unsupported
            whole = binding.fields[part.attribute] if wanted else own(part)
            target = whole if len(pieces) == 1 else own(part)
            self._field(target, offset, y=part.at, w=2**part.width - 1)
            if not part.last:
                continue
            if len(pieces) > 1:
                lowest, *others = sorted(pieces, key=lambda piece: piece.shift)
                total = self.number(scope.depth, "sum", part.register)
                for piece in others:
                    step = {"a": own(piece), "x": 2**piece.shift}
                    step["b"] = own(lowest) if piece is others[0] else total
                    step["target"] = whole if piece is others[-1] else total
                    self._after_run.append({"op": Do.ADD, **step})
            if checked:
                check = {"a": whole, "x": part.low, "y": part.high, "z": misfit}
                self._after_run.append({"op": Do.CHECK, **check})
            if lasts:
                self._field(binding.lasting[part.attribute], 0, z=1)
            scope.controls[part.register] = whole

    def _when(self, node: plan.When, flag: int, scope: _Scope, misfit: Label) -> None:
        absent, first = Label(), self.place(Label()).at
        if node.control:
            self.add(Do.CHECK, a=flag, x=1, y=1, z=absent)
        else:
            self.add(Do.LEFT, x=False, z=absent)
        self._nodes(node.items, scope, misfit)
        self.place(absent)
        take, *fields = self._steps[first + 1 :]
        if node.control and take["op"] is Do.TAKE and take["b"] == len(fields):
            self._steps[first:] = [take | {"a": flag}, *fields]

    def _repeat(self, node: plan.Repeat, number: int, scope: _Scope, misfit: Label) -> None:
        if node.control:
            start = self.number(scope.depth, "start", len(scope.tuples))
            masked = node.extent != "counted"
            self.add(Do.ITEMS, start, a=number, x=fields_of(node.item)[1], y=masked, z=misfit)
            scope.tuples[node.attribute] = Items(node, number, start)
            return
        if not isinstance(node.item, plan.Group):
            raise Unsupported
        end = Label()
        self.add(Do.LEFT, x=False, z=end)
        again = self.place(Label())
        # Rows may have been added, so no other layout can be tried.
        item = self._group(node.item, scope.depth + 1, Label())
        if item.binding.after:
            item.binding.after(item.tuples)
        self.add(Do.LEFT, x=True, z=again)
        self.place(end)
