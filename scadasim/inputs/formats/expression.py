"""Parses and evaluates users' expressions, such as `gandaf.level > 382.5 and hours < 12`."""

import ast
import math
import operator
import re
from collections import deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

from scadasim.errors import InputError, shorten, suggest

Read = Callable[[str], float]
_Term = Callable[[Read], float]

HOURS = "hours"
CHANGE, SWING = "change", "swing"
CHANGE_OVER_S = 3600
MAX_LENGTH = 400
MAX_DEPTH = 30

_NAME = re.compile(r"\b[a-z]\w*(?:\.\w+)+", re.ASCII)
_TO_ASCII = str.maketrans({"\u2013": "-", "\u2212": "-", "\u00d7": "*", "≤": "<=", "≥": ">="})
_OPERATORS: dict[type[ast.AST], Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda numerator, denominator: numerator / denominator if denominator else math.nan,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_ALLOWED = "use numbers, names, + - * /, comparisons, and, or, not, abs, min, max, change and swing"


def _is_true(value: float) -> bool:
    """An unknown value, such as a gauge that nobody has read, is NaN and counts as false."""
    return bool(value) and not math.isnan(value)


@dataclass(frozen=True)
class Expression:
    """A parsed expression. `value` evaluates it, given a function that reads names.

    `changes` has the names that it uses in `change()` or `swing()`, whose history is needed.
    `names` has every name that it reads.
    """

    text: str
    changes: frozenset[str]
    value: _Term = field(compare=False, repr=False)
    swings: frozenset[str] = frozenset()
    names: frozenset[str] = frozenset()

    def holds(self, read: Read) -> bool:
        """Whether the expression is true."""
        return _is_true(self.value(read))


def parse_expression(
    given: object, names: Collection[str], functions: Collection[str] = ()
) -> Expression:
    """Parse an expression that may read only `names`.

    For each f in `functions`, f(a.b) reads the name `f(a.b)`.
    """
    text = " ".join(str(given).translate(_TO_ASCII).split())
    if not isinstance(given, str | int | float) or len(text) > MAX_LENGTH:
        raise InputError(f"should be a number, or a text of up to {MAX_LENGTH} characters")
    compiler = _Compiler(names, functions)
    try:
        # Python would take an id like `in` for a keyword, so names are first replaced by
        # placeholders.
        tree = ast.parse(_NAME.sub(compiler.substitute_name, text), mode="eval")
    except (SyntaxError, ValueError, MemoryError):
        raise InputError(f"{shorten(text)} cannot be read; {_ALLOWED}") from None
    term = compiler.term(tree.body, MAX_DEPTH)
    changes, swings, used = map(frozenset, (compiler.changes, compiler.swings, compiler.used))
    return Expression(text, changes, term, swings, used)


class _Compiler:
    """Turns the syntax tree of an expression into nested functions."""

    def __init__(self, names: Collection[str], functions: Collection[str]) -> None:
        self._names, self._functions = names, functions
        self._original_names: dict[str, str] = {}
        self.changes: set[str] = set()
        self.swings: set[str] = set()
        self.used: set[str] = set()

    def substitute_name(self, match: re.Match[str]) -> str:
        self._original_names[placeholder := f"_{len(self._original_names)}"] = match[0]
        return placeholder

    def _require_known(self, name: str) -> str:
        if name != HOURS and name not in self._names:
            raise InputError(f"{shorten(name)} cannot be read here{suggest(name, self._names)}")
        self.used.add(name)
        return name

    def term(self, node: ast.expr, depth: int) -> _Term:
        if not depth:
            raise InputError(f"has more than {MAX_DEPTH} parts within one another")

        def terms(*nodes: ast.expr) -> list[_Term]:
            return [self.term(inner, depth - 1) for inner in nodes]

        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e100:
                return lambda read: float(number)
            case ast.Name(id=word):
                name = self._require_known(self._original_names.get(word, word))
                return lambda read: read(name)
            case ast.UnaryOp(op=ast.USub() | ast.Not() as op):
                (inner,) = terms(node.operand)
                if isinstance(op, ast.Not):
                    return lambda read: not _is_true(inner(read))
                return lambda read: -inner(read)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                apply, (left, right) = _OPERATORS[type(node.op)], terms(node.left, node.right)
                return lambda read: apply(left(read), right(read))
            case ast.Compare() if all(type(op) in _OPERATORS for op in node.ops):
                sides = terms(node.left, *node.comparators)
                comparisons = (_OPERATORS[type(op)] for op in node.ops)
                tests = list(zip(comparisons, sides, sides[1:], strict=False))
                return lambda read: all(test(a(read), b(read)) for test, a, b in tests)
            case ast.BoolOp():
                parts = terms(*node.values)
                if isinstance(node.op, ast.And):
                    return lambda read: all(_is_true(part(read)) for part in parts)
                return lambda read: any(_is_true(part(read)) for part in parts)
            case ast.Call(func=ast.Name(id="abs"), args=[argument], keywords=[]):
                (inner,) = terms(argument)
                return lambda read: abs(inner(read))
            case ast.Call(func=ast.Name(id="min" | "max" as word), args=[_, _, *_], keywords=[]):
                pick, parts = min if word == "min" else max, terms(*node.args)
                return lambda read: pick(part(read) for part in parts)
            case ast.Call(func=ast.Name(id=function), args=[ast.Name(id=word)], keywords=[]):
                return self._lookup(function, self._original_names.get(word, word))
        raise InputError(_ALLOWED)

    def _lookup(self, function: str, argument: str) -> _Term:
        name = f"{function}({argument})"
        if function in (CHANGE, SWING):
            self.changes.add(self._require_known(argument))
            if function == SWING:
                self.swings.add(argument)
        elif function in self._functions:
            self._require_known(name)
        else:
            raise InputError(f"{shorten(function)} cannot be used here; {_ALLOWED}")
        return lambda read: read(name)


class Past:
    """Records the last hour of each value that the expressions use in `change()` or `swing()`."""

    def __init__(self, expressions: Iterable[Expression | None]) -> None:
        given = [each for each in expressions if each]
        self._names = {name for each in given for name in each.changes}
        self._swung = {name for each in given for name in each.swings}
        self._rows: deque[tuple[int, dict[str, float]]] = deque()

    def changes(self, time_s: int, read: Read) -> dict[str, float]:
        """Record the current values, and return the value of each `change()` and `swing()`."""
        now, rows = {name: read(name) for name in self._names}, self._rows
        rows.append((time_s, now))
        while rows[0][0] < time_s - CHANGE_OVER_S:
            rows.popleft()
        found = {f"{CHANGE}({name})": now[name] - then for name, then in rows[0][1].items()}
        for name in self._swung:
            values = [row[name] for _, row in rows]
            found[f"{SWING}({name})"] = max(values) - min(values)
        return found
