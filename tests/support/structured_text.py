"""An interpreter for the subset of IEC 61131-3 Structured Text that the bundled programs use.

It checks types as strictly as OpenPLC's compiler does, and applies their sizes. It is not a full
compiler.
"""

import ast
import re
import struct

_STORE = {
    "BOOL": bool,
    "UINT": lambda value: value % 2**16,
    "INT": lambda value: (value + 2**15) % 2**16 - 2**15,
    "REAL": lambda value: struct.unpack("f", struct.pack("f", value))[0],
}
_FUNCTIONS = {
    "ABS": abs,
    "MIN": min,
    "MAX": max,
    "LIMIT": lambda least, value, most: min(max(value, least), most),
    "INT_TO_REAL": lambda value: float(_STORE["INT"](value)),
    "UINT_TO_REAL": lambda value: float(_STORE["UINT"](value)),
    "REAL_TO_INT": round,
}
_WORDS = {"<>": "!=", "=": "==", "MOD": "%", "AND": "and", "OR": "or", "NOT": "not"}
_WORDS |= {"TRUE": "True", "FALSE": "False"}
_STATEMENT = r"\s*(?:(IF|ELSIF) (.+?) THEN|(ELSE)\b|(END_IF);|(\w+) := (.+?);)"


def _place(address):
    word, dot, bit = address.partition(".")
    return (int(word) - 100) * 8 + int(bit) if dot else int(word) - 100


class StructuredTextProgram:
    """A Structured Text program, which runs one scan at a time."""

    def __init__(self, text):
        text = re.sub(r"\(\*.*?\*\)", "", text, flags=re.DOTALL).partition("END_PROGRAM")[0]
        head, _, body = text.rpartition("END_VAR")
        pattern = r"(\w+)(?: AT %([IQ][WX])([\d.]+))? : (\w+)(?: := ([\d.]+))?;"
        declared = re.findall(pattern, head)
        self._types = {name: type_ for name, _, _, type_, _ in declared}
        self._located = [(name, area, _place(at)) for name, area, at, _, _ in declared if area]
        self._memory = {
            name: _STORE[kind](float(value or 0) if kind == "REAL" else int(value or 0))
            for name, _, _, kind, value in declared
        }
        self._code = compile("\n".join(self._translate(body.strip())), "program", "exec")

    def scan(self, inputs, outputs, input_bits=(), output_bits=()):
        """Run one scan. The lists start at %IW100, %QW100, %IX100.0 and %QX100.0."""
        areas = {"IW": inputs, "QW": outputs, "IX": input_bits, "QX": output_bits}
        for name, area, place in self._located:
            if area[0] == "I":
                self._memory[name] = _STORE[self._types[name]](areas[area][place])
        exec(self._code, _FUNCTIONS | _STORE, self._memory)
        for name, area, place in self._located:
            if area[0] == "Q":
                areas[area][place] = self._memory[name] % 2**16

    def _translate(self, body):
        depth = 0
        while body:
            match = re.match(_STATEMENT, body)
            assert match, f"not understood: {body[:60]}"
            branch, condition, otherwise, end, name, value = match.groups()
            body = body[match.end() :]
            depth -= bool(branch == "ELSIF" or otherwise or end)
            if name:
                type_ = self._types[name]
                yield " " * depth + f"{name} = {type_}({self._expression(value, type_)})"
            elif not end:
                word = {"IF": "if", "ELSIF": "elif", None: "else"}[branch]
                yield (
                    " " * depth + f"{word} {self._expression(condition, 'BOOL') if branch else ''}:"
                )
                depth += 1

    def _expression(self, text, type_):
        code = re.sub(r"[<>=]+|\w+", lambda word: _WORDS.get(word[0], word[0]), text)
        assert type_ in self._possible_types(ast.parse(code, mode="eval").body), text
        return code

    def _possible_types(self, node):
        if isinstance(node, ast.Constant):
            return {bool: {"BOOL"}, int: {"INT", "UINT"}, float: {"REAL"}}[type(node.value)]
        if isinstance(node, ast.Name):
            return {self._types[node.id]}
        is_call = isinstance(node, ast.Call)
        parts = node.args if is_call else ast.iter_child_nodes(node)
        shared = set.intersection(
            *(self._possible_types(p) for p in parts if isinstance(p, ast.expr))
        )
        assert shared, f"types are mixed in {ast.unparse(node)}"
        if is_call and "_TO_" in node.func.id:
            source, target = node.func.id.split("_TO_")
            assert source in shared, ast.unparse(node)
            return {target}
        return {"BOOL"} if isinstance(node, ast.Compare) else shared
