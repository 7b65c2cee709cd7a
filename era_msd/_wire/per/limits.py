"""What the constraints of a type leave of its values, sizes and characters: X.691 10.3.

A constraint is either obeyed or refused. Where compilers differ over its bits, it is refused.
"""

from collections.abc import Callable, Iterable
from functools import reduce

from msgspec import Struct

from era_msd._wire.asn1 import syntax
from era_msd._wire.asn1.scope import Resolved, Scope
from era_msd._wire.asn1.syntax import Constraint, Elements, Fault, Value, unsupported
from era_msd._wire.describe import shown
from era_msd._wire.per.plan import Ranges, within

ENDLESS = 2**64
"""Stands for MAX, and its negative for MIN, where there is no bound."""

_NO_EFFECT = "remove it, since it has no effect on the bits"


class Allowed(Struct, frozen=True):
    root: Ranges
    extensible: bool = False
    additions: Ranges = ()


_ANY_INTEGER = Allowed(((-ENDLESS, ENDLESS),))
_ANY_SIZE = Allowed(((0, ENDLESS),))


class Limits(Struct):
    """What the constraints of a string or a list say."""

    size: Allowed = _ANY_SIZE
    letters: Ranges | None = None
    contained: tuple[syntax.Type, Scope] | None = None


def union(ranges: Iterable[tuple[int, int]]) -> Ranges:
    merged: list[tuple[int, int]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return tuple(merged)


def _complement(ranges: Ranges) -> Ranges:
    lows = (-ENDLESS, *(high + 1 for _, high in ranges))
    highs = (*(low - 1 for low, _ in ranges), ENDLESS)
    return tuple((low, high) for low, high in zip(lows, highs, strict=True) if low <= high)


def _intersection(first: Ranges, second: Ranges) -> Ranges:
    return _complement(union(_complement(first) + _complement(second)))


def _ends(ranges: Ranges) -> tuple[int, int]:
    return ranges[0][0], ranges[-1][1]


def refusal(constraint: Constraint, elements: Elements, kind: str) -> Fault:
    """For a constraint that the type does not take."""
    line = constraint.line
    match elements:
        case syntax.Opaque(name="ENCODED BY"):
            return unsupported(line, "ENCODED BY", "remove the constraint, to get the octets")
        case syntax.Opaque():
            return unsupported(line, elements.name, _NO_EFFECT)
        case syntax.Aspect():
            return unsupported(line, f"{elements.keyword} on {kind}", _NO_EFFECT)
        case syntax.Containing():
            return unsupported(line, f"CONTAINING on {kind}", _NO_EFFECT)
        case syntax.Type():
            construct = f"the type {elements.name} as a constraint on {kind}"
            return unsupported(line, construct, "write out its limits")
        case syntax.Operation() if not all(isinstance(e, Value) for e in elements.operands):
            remedy = "write one SIZE, one FROM, or both with ^ between them"
            return unsupported(line, f"{elements.operator} of constraints on {kind}", remedy)
    remedy = "write a length as (SIZE (1..9)), and remove a list of values, which changes no bit"
    return unsupported(line, f"a constraint by value on {kind}", remedy)


def _reopened(constraint: Constraint) -> Fault:
    """X.691 gives it an extension bit, and pycrate gives it none."""
    construct = "an extensible constraint on top of one that is not extensible"
    return unsupported(constraint.line, construct, "remove the first one")


class _Sets:
    """Evaluates the sets in one constraint, as ranges of numbers."""

    def __init__(
        self,
        constraint: Constraint,
        scope: Scope,
        parent: Ranges,
        points: Callable[[Value], list[int]],
        kind: str,
    ) -> None:
        self.constraint = constraint
        self.scope = scope
        self.low, self.high = _ends(parent)
        self.points = points
        self.kind = kind

    def end(self, value: Value, step: int) -> int:
        if value.kind == "keyword" and value.text in ("MIN", "MAX"):
            end = self.low if value.text == "MIN" else self.high
            return end if abs(end) == ENDLESS else end + step
        if len(points := self.points(value)) != 1:
            cause = f"{shown(value.text)} cannot end a range"
            raise Fault(value.line, cause, 'write one character, as in "a".."z"')
        return points[0] + step

    def ranges(self, elements: Elements, *, exact: bool = True) -> Ranges:
        """PER takes its bounds from the set that is not `exact`, where EXCEPT removes nothing."""
        line, work = self.constraint.line, self.scope.work
        work.spend(line)
        match elements:
            case Value():
                return union((point, point) for point in self.points(elements))
            case syntax.Span():
                low = self.end(elements.low, elements.above)
                high = self.end(elements.high, -elements.below)
                if low > high and self.kind == "FROM":
                    return ()
                if low > high or low == ENDLESS or high == -ENDLESS:
                    cause = f"the range {elements.low.text}..{elements.high.text} is empty"
                    raise Fault(elements.low.line, cause, "write its least value first")
                return ((low, high),)
            case syntax.Type() if self.kind != "FROM":
                with work.nested(line):
                    included = self.scope.resolve(elements)
                    if included.type.name == "INTEGER":
                        allowed = integers(included)
                        if not allowed.extensible:
                            work.spend(line, len(allowed.root))
                            return allowed.root
            case syntax.Operation(operator=operator):
                with work.nested(line):
                    sets = [self.ranges(operand, exact=exact) for operand in elements.operands]
                size = sum(map(len, sets))
                work.spend(line, size * len(sets) if operator == "INTERSECTION" else size)
                if operator == "UNION":
                    return union(span for ranges in sets for span in ranges)
                if operator == "INTERSECTION":
                    return reduce(_intersection, sets)
                whole = sets[0] if operator == "EXCEPT" else ((self.low, self.high),)
                return _intersection(whole, _complement(sets[-1])) if exact else whole
        raise refusal(self.constraint, elements, self.kind)

    def root(self) -> Ranges:
        line, elements = self.constraint.line, self.constraint.root
        if not (root := self.ranges(elements)):
            raise Fault(line, "the constraint leaves no value", "widen it")
        visible = self.ranges(elements, exact=False)
        if visible != root and (self.kind == "FROM" or _ends(visible) != _ends(root)):
            construct = "an EXCEPT that moves a bound or changes an alphabet"
            raise unsupported(
                line, construct, "remove it, since X.691 encodes as if it were absent"
            )
        return root


def integers(resolved: Resolved) -> Allowed:
    """Each constraint narrows those before it, and only the last one can be extensible."""
    allowed = _ANY_INTEGER
    for constraint, scope in resolved.constraints:
        allowed = _narrowed(allowed, constraint, scope, resolved)
    return allowed


def _narrowed(parent: Allowed, constraint: Constraint, scope: Scope, of: Resolved) -> Allowed:
    sets = _Sets(constraint, scope, parent.root, lambda value: [scope.number(value, of)], "INTEGER")
    root = sets.root()
    scope.work.spend(constraint.line, len(parent.root) + len(parent.additions))
    if not all(within(end, parent.root) for end in _ends(root)):
        cause = "the constraint has a bound outside the type that it narrows"
        raise Fault(constraint.line, cause, "put it on a plain INTEGER")
    additions: Ranges = ()
    if constraint.extensible:
        if parent != _ANY_INTEGER and not parent.extensible:
            raise _reopened(constraint)
        additions = union(parent.root + parent.additions)
    if constraint.additions:
        additions = _intersection(additions, sets.ranges(constraint.additions))
    return Allowed(_intersection(root, parent.root), constraint.extensible, additions)


def limits(resolved: Resolved, alphabet: str = "") -> Limits:
    """Those of a string or a list. Only a type with an `alphabet` takes FROM."""
    found, kind = Limits(), resolved.type.name
    for constraint, scope in resolved.constraints:
        before = found.size
        sizes = []
        for part in _parts(constraint, constraint.root, kind):
            match part:
                case syntax.Aspect(keyword="SIZE"):
                    sizes.append(_sizes(part.constraint, scope))
                case syntax.Aspect(keyword="FROM") if alphabet:
                    if constraint.extensible or part.constraint.extensible:
                        raise unsupported(constraint.line, "an extensible FROM", _NO_EFFECT)
                    letters = _letters(part.constraint, scope, alphabet, kind)
                    found.letters = _intersection(letters, found.letters or letters)
                    if not found.letters:
                        raise Fault(constraint.line, "FROM leaves no character", "widen it")
                case syntax.Containing() if kind == "OCTET STRING":
                    found.contained = part.type, scope
                case _:
                    raise refusal(constraint, part, kind)
        if sizes:
            spans = sum(len(size.root) for size in (before, *sizes))
            scope.work.spend(constraint.line, spans * len(sizes))
            found.size = _common_size(constraint, before, sizes)
        if found.letters and found.size.extensible:
            remedy = "check whether the sender has both, since compilers differ over them"
            raise unsupported(constraint.line, "FROM together with an extensible SIZE", remedy)
        if found.contained and (found.size != _ANY_SIZE or len(resolved.constraints) > 1):
            remedy = "remove CONTAINING, to get the octets"
            raise unsupported(constraint.line, "CONTAINING with another constraint", remedy)
    if len(found.size.root) > 1:
        low, high = _ends(found.size.root)
        remedy = f"SIZE ({low}..{'MAX' if high == ENDLESS else high}) has the same bits"
        raise unsupported(resolved.constraints[-1][0].line, "a union in SIZE with a gap", remedy)
    return found


def _parts(constraint: Constraint, elements: Elements, kind: str) -> list[Elements]:
    """The sides of an intersection. A union of SIZEs is the SIZE of a union."""
    if not isinstance(elements, syntax.Operation):
        return [elements]
    if elements.operator == "INTERSECTION":
        return [part for side in elements.operands for part in _parts(constraint, side, kind)]
    sizes = tuple(
        side.constraint.root
        for side in elements.operands
        if isinstance(side, syntax.Aspect)
        and side.keyword == "SIZE"
        and not side.constraint.extensible
    )
    if elements.operator != "UNION" or len(sizes) < len(elements.operands):
        raise refusal(constraint, elements, kind)
    return [syntax.Aspect("SIZE", Constraint(constraint.line, syntax.Operation("UNION", sizes)))]


def _sizes(constraint: Constraint, scope: Scope) -> Allowed:
    sets = _Sets(constraint, scope, _ANY_SIZE.root, lambda v: [scope.number(v)], "SIZE")
    root = sets.root()
    if root[0][0] < 0:
        raise Fault(constraint.line, "SIZE is negative", "start it from 0")
    return Allowed(root, constraint.extensible)


def _common_size(constraint: Constraint, before: Allowed, sizes: list[Allowed]) -> Allowed:
    own = reduce(_intersection, (size.root for size in sizes))
    root = _intersection(own, before.root)
    if not root:
        raise Fault(constraint.line, "the constraints leave no SIZE", "widen one")
    extensible = any(size.extensible for size in sizes)
    if (extensible and len(sizes) > 1) or (before.extensible and root != own):
        raise unsupported(constraint.line, "a SIZE across an extensible one", "write one SIZE")
    extensible = extensible or constraint.extensible
    if extensible and before != _ANY_SIZE and not before.extensible:
        raise _reopened(constraint)
    return Allowed(root, extensible)


def _letters(constraint: Constraint, scope: Scope, alphabet: str, kind: str) -> Ranges:
    def codes(value: Value) -> list[int]:
        found = scope.literal(value)
        if found.kind != "string":
            raise Fault(value.line, f"{shown(value.text)} is no text", "put it in double quotes")
        scope.work.spend(value.line, len(found.text))
        if lacking := set(found.text) - set(alphabet):
            cause = f"FROM names the character {min(lacking)!r}, which {kind} lacks"
            raise Fault(value.line, cause, "remove it, or take another type of string")
        return [ord(character) for character in found.text]

    return _Sets(constraint, scope, ((0, 127),), codes, "FROM").root()
