"""Teaches numba the arguments of kernels: tables, their rows, plain arrays and groups of these.

They are lighter than numba's own arrays: no reference counts, and no index from the end. Each field
of a table is also marked as distinct from every other, which lets LLVM vectorise a loop over many.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from plant.compiler.arguments import Shape
from plant.jit import add_any_order, min_any_order

_WORD = ir.IntType(64)
_POINTER = types.CPointer(types.int64)


class ArgumentType(types.Type):
    """A value of some shape. At run time it is its words, and for a group the address of those."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        super().__init__(f"{type(self).__name__}{_NUMBERS.setdefault(shape, len(_NUMBERS))}")


_NUMBERS: dict[Shape, int] = {}


class GroupType(ArgumentType):
    """A named tuple."""


class RowType(ArgumentType):
    """A row of a table: where it starts in each block, and the distance between its fields."""


class TableType(ArgumentType, types.IterableType):
    """`Columns`, or a numpy array of records."""

    @property
    def iterator_type(self) -> "RowIterator":
        return RowIterator(self)


class ArrayType(ArgumentType):
    """A plain array of one or two dimensions. An index of the second kind gives a row."""


class EntryType(ArgumentType, types.Callable):
    """Another entry kernel, which is called through its address."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return signature(types.int64, types.int64, types.int64, recvr=self)

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, sig: Any) -> Any:
        return EntryType


class RowIterator(types.SimpleIteratorType):
    """The state of `for row in table`."""

    def __init__(self, table: TableType) -> None:
        self.table = table
        super().__init__(f"rows of {table}", RowType(table.shape))


def type_of(shape: Shape) -> ArgumentType:
    return {"group": GroupType, "table": TableType, "array": ArrayType, "entry": EntryType}[
        shape[0]
    ](shape)


def _register_members(kind: type, **members: Any) -> None:
    class Members(models.StructModel):
        def __init__(self, manager: Any, own_type: Any) -> None:
            super().__init__(manager, own_type, list(members.items()))

    register_model(kind)(Members)


_register_members(GroupType, words=_POINTER)
_register_members(TableType, state=_POINTER, others=_POINTER, stride=types.int64, count=types.int64)
_register_members(RowType, state=_POINTER, others=_POINTER, stride=types.int64)
_register_members(ArrayType, data=_POINTER, count=types.int64, width=types.int64)
_register_members(EntryType, code=types.int64, words=types.int64)


@register_model(RowIterator)
class _RowIteratorMembers(models.StructModel):
    def __init__(self, manager: Any, own_type: RowIterator) -> None:
        members = [("table", own_type.table), ("index", types.EphemeralPointer(types.int64))]
        super().__init__(manager, own_type, members)


def _word_count(shape: Shape) -> int:
    if shape[0] == "group":
        return sum(_word_count(part) for _, part in shape[1])
    return {"table": 4, "array": 3, "entry": 2}[shape[0]]


def _offset(builder: Any, pointer: Any, words: Any) -> Any:
    return builder.gep(pointer, [_WORD(words) if isinstance(words, int) else words], inbounds=True)


def _number_type(is_integer: bool) -> Any:
    return types.int64 if is_integer else types.float64


@infer_getattr
class _GroupAttributes(AttributeTemplate):
    key = GroupType

    def generic_resolve(self, group: GroupType, name: str) -> Any:
        return type_of(parts[name]) if name in (parts := dict(group.shape[1])) else None


@lower_getattr_generic(GroupType)
def _read_part(context: Any, builder: Any, group: GroupType, value: Any, name: str) -> Any:
    words = builder.extract_value(value, 0)
    for part_name, shape in group.shape[1]:
        if part_name == name:
            break
        words = _offset(builder, words, _word_count(shape))
    if shape[0] == "group":
        return cgutils.make_anonymous_struct(builder, [words])
    members = []
    for index, member in enumerate(context.get_value_type(type_of(shape)).elements):
        word = builder.load(builder.bitcast(_offset(builder, words, index), member.as_pointer()))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        members.append(word)
    return cgutils.make_anonymous_struct(builder, members)


@infer_getattr
class _RowAttributes(AttributeTemplate):
    key = RowType

    def generic_resolve(self, row: RowType, name: str) -> Any:
        state, others, integers = row.shape[1]
        return _number_type(name in integers) if name in state or name in others else None


def _field(context: Any, builder: Any, row: RowType, value: Any, name: str) -> tuple[Any, Any]:
    """The address of a field, and the tag that tells it apart from all others."""
    _, (state, others, integers), is_by_column = row.shape
    block, place = (0, state.index(name)) if name in state else (1, others.index(name))
    words = builder.mul(builder.extract_value(value, 2), _WORD(place)) if is_by_column else place
    address = _offset(builder, builder.extract_value(value, block), words)
    number = context.get_value_type(_number_type(name in integers))
    metadata = builder.module.add_metadata
    kind = metadata([f"{row}.{name}", metadata(["fields"]), _WORD(0)])
    return builder.bitcast(address, number.as_pointer()), metadata([kind, kind, _WORD(0)])


@lower_getattr_generic(RowType)
def _read_field(context: Any, builder: Any, row: RowType, value: Any, name: str) -> Any:
    address, tag = _field(context, builder, row, value, name)
    number = builder.load(address)
    number.set_metadata("tbaa", tag)
    return number


@lower_setattr_generic(RowType)
def _write_field(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    address, tag = _field(context, builder, sig.args[0], args[0], name)
    builder.store(args[1], address).set_metadata("tbaa", tag)


def _item_type(container: Any) -> Any:
    if isinstance(container, TableType):
        return RowType(container.shape)
    _, dimensions, is_integer = container.shape
    return _number_type(is_integer) if dimensions == 1 else ArrayType(("array", 1, is_integer))


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], TableType | ArrayType) and isinstance(args[1], types.Integer):
            return signature(_item_type(args[0]), args[0], types.int64)
        return None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], ArrayType) and isinstance(args[1], types.Integer):
            return signature(types.none, args[0], types.int64, _item_type(args[0]))
        return None


def _row(builder: Any, table: TableType, value: Any, index: Any) -> Any:
    _, (state, _, _), is_by_column = table.shape
    words = index if is_by_column else builder.mul(index, _WORD(len(state)))
    starts = [builder.gep(builder.extract_value(value, block), [words]) for block in (0, 1)]
    return cgutils.make_anonymous_struct(builder, [*starts, builder.extract_value(value, 2)])


@lower_builtin(operator.getitem, TableType, types.Integer)
def _read_row(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return _row(builder, sig.args[0], *args)


def _element(context: Any, builder: Any, array: ArrayType, value: Any, index: Any) -> Any:
    address = _offset(builder, builder.extract_value(value, 0), index)
    return builder.bitcast(address, context.get_value_type(_item_type(array)).as_pointer())


@lower_builtin(operator.getitem, ArrayType, types.Integer)
def _read_element(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    if not isinstance(sig.return_type, ArrayType):
        return builder.load(_element(context, builder, sig.args[0], *args))
    data, _, width = cgutils.unpack_tuple(builder, args[0], 3)
    start = _offset(builder, data, builder.mul(args[1], width))
    return cgutils.make_anonymous_struct(builder, [start, width, width])


@lower_builtin(operator.setitem, ArrayType, types.Integer, types.Number)
def _write_element(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    builder.store(args[2], _element(context, builder, sig.args[0], *args[:2]))
    return context.get_dummy_value()


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda value: types.int64 if isinstance(value, TableType | ArrayType) else None


@lower_builtin(len, TableType)
@lower_builtin(len, ArrayType)
def _len(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 3 if isinstance(sig.args[0], TableType) else 1)


@lower_builtin("getiter", TableType)
def _start_rows(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    index = cgutils.alloca_once_value(builder, _WORD(0))
    return cgutils.make_anonymous_struct(builder, [args[0], index])


@lower_builtin("iternext", RowIterator)
@iternext_impl(RefType.UNTRACKED)
def _next_row(context: Any, builder: Any, sig: Any, args: Any, result: Any) -> None:
    table, counter = cgutils.unpack_tuple(builder, args[0], 2)
    index = builder.load(counter)
    result.set_valid(builder.icmp_signed("<", index, builder.extract_value(table, 3)))
    result.yield_(_row(builder, sig.args[0].table, table, index))
    builder.store(builder.add(index, _WORD(1), flags=["nsw"]), counter)


@lower_builtin(EntryType, EntryType, types.int64, types.int64)
def _call_entry(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    code, words = cgutils.unpack_tuple(builder, args[0], 2)
    function = builder.inttoptr(code, ir.FunctionType(_WORD, [_WORD] * 3).as_pointer())
    return builder.call(function, [words, *args[1:]])


@type_callable(add_any_order)
@type_callable(min_any_order)
def _type_reduction(context: Any) -> Any:
    return lambda total, value: signature(types.float64, types.float64, types.float64)


@lower_builtin(add_any_order, types.float64, types.float64)
def _add_any_order(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.fadd(*args, flags=["reassoc", "nsz"])


@lower_builtin(min_any_order, types.float64, types.float64)
def _min_any_order(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    minimum = ir.FunctionType(args[0].type, [args[0].type] * 2)
    function = cgutils.get_or_insert_function(builder.module, minimum, "llvm.minnum.f64")
    return builder.call(function, args, fastmath=["nnan", "nsz"])
