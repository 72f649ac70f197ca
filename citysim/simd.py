"""Sixteen float32 values that a kernel handles as one, for neighbours, headings and landmarks.

Short loops full of gathers and branches defeat the auto-vectoriser, so kernels state their
vectors outright. LLVM maps a pack to whatever the processor has: one AVX-512 register, two of
AVX2 or four of NEON. Packs take + - * / and comparisons, with each other or with numbers;
comparisons give masks, which take & | ~. All of this works inside kernels only.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16

Pack: TypeAlias = Any
Mask: TypeAlias = Any

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_FLAGS = ("nsz", "contract")


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_pack, _mask = _VectorType("citysim.Pack"), _VectorType("citysim.Mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _pack else _BITS)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_I32, len(order))(order))


def _as_pack(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Numbers are repeated across the pack; everything else is left as it is."""
    if not isinstance(kind, types.Number):
        return value
    number = context.cast(builder, value, kind, types.float32)
    single = builder.insert_element(_FLOATS(ir.Undefined), number, _I32(0))
    return _shuffle(builder, single, single, [0] * WIDTH)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _lanewise(result: Any, emit: Callable[..., Any]) -> Any:
    """A kernel function that hands its arguments, as packs, to `emit(builder, ...)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_pack(context, builder, value, kind) for value, kind in pairs))

    by_arity = (
        lambda _, a: (result(a), generate),
        lambda _, a, b: (result(a, b), generate),
        lambda _, a, b, c: (result(a, b, c), generate),
    )
    return intrinsic(by_arity[emit.__code__.co_argcount - 2])


def _operator(symbol: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    function = _lanewise(result, emit)
    if emit.__code__.co_argcount == 2:
        overload(symbol)(lambda a: (lambda a: function(a)) if a == operand else None)
    else:
        overload(symbol)(lambda a, b: (lambda a, b: function(a, b)) if operand in (a, b) else None)


def _fold(builder: Any, pack: Any, combine: Callable[[Any, Any, Any], Any]) -> Any:
    """Halves in a fixed order, so that a sum is the same on every processor."""
    while (half := pack.type.count // 2) > 0:
        low = _shuffle(builder, pack, pack, list(range(half)))
        high = _shuffle(builder, pack, pack, list(range(half, 2 * half)))
        pack = combine(builder, low, high)
    return builder.extract_element(pack, _I32(0))


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=_FLAGS)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


def _compare(symbol: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


_operator(operator.add, _pack, _pack, _add)
_operator(operator.sub, _pack, _pack, lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
_operator(operator.mul, _pack, _pack, lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
_operator(operator.truediv, _pack, _pack, lambda builder, a, b: builder.fdiv(a, b))
_operator(operator.neg, _pack, _pack, lambda builder, a: builder.fneg(a))
_operator(abs, _pack, _pack, lambda builder, a: _call(builder, "llvm.fabs.v16f32", _FLOATS, a))
_operator(operator.lt, _pack, _mask, _compare("<"))
_operator(operator.le, _pack, _mask, _compare("<="))
_operator(operator.gt, _pack, _mask, _compare(">"))
_operator(operator.ge, _pack, _mask, _compare(">="))
_operator(operator.and_, _mask, _mask, lambda builder, a, b: builder.and_(a, b))
_operator(operator.iand, _mask, _mask, lambda builder, a, b: builder.and_(a, b))
_operator(operator.or_, _mask, _mask, lambda builder, a, b: builder.or_(a, b))
_operator(operator.invert, _mask, _mask, lambda builder, a: builder.not_(a))

repeat = _lanewise(_pack, lambda builder, a: a)
sqrt = _lanewise(_pack, lambda builder, a: _call(builder, "llvm.sqrt.v16f32", _FLOATS, a))
rint = _lanewise(_pack, lambda builder, a: _call(builder, "llvm.rint.v16f32", _FLOATS, a))
minimum = _lanewise(_pack, _lesser)
maximum = _lanewise(_pack, _greater)
where = _lanewise(_pack, lambda builder, mask, a, b: builder.select(mask, a, b))
total = _lanewise(types.float32, lambda builder, a: _fold(builder, a, _add))
least = _lanewise(types.float32, lambda builder, a: _fold(builder, a, _lesser))
greatest = _lanewise(types.float32, lambda builder, a: _fold(builder, a, _greater))
bits = _lanewise(types.int64, _bits)  # lane k of the mask is bit k
count = _lanewise(
    types.int64,
    lambda builder, a: _call(builder, "llvm.ctpop.i64", ir.IntType(64), _bits(builder, a)),
)


def _typed(typing: Callable[..., Any]) -> Any:
    return intrinsic(typing)


@_typed
def first_lane(_: Any, lanes: Any) -> Any:
    """The lowest set bit. Loop over a mask's `bits` with this and `lanes &= lanes - 1`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@_typed
def lane(_: Any, pack: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float32(pack, types.int64), generate


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    if kind.layout != "C":
        raise TypeError("packs are read from contiguous arrays only")
    return context.make_array(kind)(context, builder, array).data


def _read(builder: Any, data: Any, start: Any, element: Any, length: int) -> Any:
    vector = ir.VectorType(element, length)
    pointer = builder.bitcast(builder.gep(data, [start]), vector.as_pointer())
    return builder.load(pointer, align=1)


@_typed
def load(_: Any, array: Any, start: Any) -> Any:
    """Sixteen values of a float32 array, from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, array, values[0])
        return _read(builder, data, values[1], ir.FloatType(), WIDTH)

    return (_pack(array, types.int64), generate) if array.dtype == types.float32 else None


@_typed
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Have the memory at a flat index fetched while other work goes on. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.gep(_data(context, builder, array, values[0]), [values[1]])
        address = builder.bitcast(place, ir.IntType(8).as_pointer())
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))

    return types.void(array, types.int64), generate


@_typed
def store(_: Any, array: Any, pack: Any) -> Any:
    """Write a pack to a float32 array of sixteen."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, array, values[0])
        builder.store(values[1], builder.bitcast(data, _FLOATS.as_pointer()), align=1)

    return (types.void(array, _pack), generate) if array.dtype == types.float32 else None


@_typed
def below(_: Any, array: Any, start: Any, bound: Any) -> Any:
    """array[start:start + 16] < bound, for an int64 array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = _read(builder, _data(context, builder, array, values[0]), values[1], _I64, WIDTH)
        single = builder.insert_element(numbers.type(ir.Undefined), values[2], _I32(0))
        return builder.icmp_signed("<", numbers, _shuffle(builder, single, single, [0] * WIDTH))

    return _mask(array, types.int64, types.int64), generate


def _gather(context: Any, builder: Any, signature: Any, values: Any, length: int) -> Any:
    """For (table, lists, row): a pack for each of the `length` columns of table[lists[row]]."""
    table, lists = (_data(context, builder, signature.args[k], values[k]) for k in (0, 1))
    element = context.get_data_type(signature.args[0].dtype)
    first = builder.mul(values[2], _I64(WIDTH))
    parts = []
    for k in range(WIDTH):
        row = builder.zext(builder.load(builder.gep(lists, [builder.add(first, _I64(k))])), _I64)
        parts.append(_read(builder, table, builder.mul(row, _I64(length)), element, length))
    while len(parts) > length:
        order = list(range(2 * parts[0].type.count))
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_shuffle(builder, a, b, order) for a, b in pairs]
    for _ in range(length.bit_length() - 1):  # each round parts the even lanes from the odd
        twos = list(zip(parts[::2], parts[1::2], strict=True))
        orders = [list(range(k, 2 * WIDTH, 2)) for k in (0, 1)]
        parts = [_shuffle(builder, a, b, order) for order in orders for a, b in twos]
    return parts


@_typed
def gather(_: Any, column: Any, lists: Any, row: Any) -> Any:
    """column[lists[row]], for a float32 column."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _gather(context, builder, signature, values, 1)[0]

    return (_pack(column, lists, types.int64), generate) if column.dtype == types.float32 else None


@_typed
def gather_eight(_: Any, table: Any, lists: Any, row: Any) -> Any:
    """table[lists[row]] as eight packs, for a float32 table of eight columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packs = _gather(context, builder, signature, values, 8)
        return context.make_tuple(builder, signature.return_type, packs)

    signature = types.UniTuple(_pack, 8)(table, lists, types.int64)
    return (signature, generate) if table.dtype == types.float32 else None


@_typed
def offsets(_: Any, position: Any, lists: Any, row: Any) -> Any:
    """position[lists[row]] - position[row], subtracted in float64 so that no origin is too far."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, position, values[0])
        own = _read(builder, data, builder.add(values[2], values[2]), ir.DoubleType(), 2)
        packs = [
            builder.fptrunc(builder.fsub(axis, _shuffle(builder, own, own, [k] * WIDTH)), _FLOATS)
            for k, axis in enumerate(_gather(context, builder, signature, values, 2))
        ]
        return context.make_tuple(builder, signature.return_type, packs)

    signature = types.UniTuple(_pack, 2)(position, lists, types.int64)
    return (signature, generate) if position.dtype == types.float64 else None


@_typed
def keep(_: Any, mask: Any, source: Any, start: Any, target: Any, end: Any) -> Any:
    """Copy the masked ones of source[start:start + 16] to target[end:], closing the gaps.

    Both arrays have the same 4-byte type. The target needs room for all sixteen.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = _read(builder, _data(context, builder, source, values[1]), values[2], _I32, WIDTH)
        kind = chosen.type
        name = "llvm.experimental.vector.compress.v16i32"
        packed = _call(builder, name, kind, chosen, values[0], kind(ir.Undefined))
        place = builder.gep(_data(context, builder, target, values[3]), [values[4]])
        builder.store(packed, builder.bitcast(place, kind.as_pointer()), align=1)

    return types.void(mask, source, types.int64, target, types.int64), generate


@_typed
def keep_values(_: Any, mask: Any, pack: Any, target: Any, end: Any) -> Any:
    """As `keep`, from a pack to a float32 array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = "llvm.experimental.vector.compress.v16f32"
        packed = _call(builder, name, _FLOATS, values[1], values[0], _FLOATS(ir.Undefined))
        place = builder.gep(_data(context, builder, target, values[2]), [values[3]])
        builder.store(packed, builder.bitcast(place, _FLOATS.as_pointer()), align=1)

    return types.void(mask, pack, target, types.int64), generate


@_typed
def fill_up(_: Any, source: Any, count: Any, filler: Any, target: Any, start: Any) -> Any:
    """Write source[:count], and then the filler, to sixteen int32 from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _read(builder, _data(context, builder, source, values[0]), _I64(0), _I32, WIDTH)
        kind = first.type
        singles = (builder.insert_element(kind(ir.Undefined), v, _I32(0)) for v in values[1:3])
        counts, fillers = (_shuffle(builder, one, one, [0] * WIDTH) for one in singles)
        is_kept = builder.icmp_signed("<", kind(list(range(WIDTH))), counts)
        place = builder.gep(_data(context, builder, target, values[3]), [values[4]])
        pointer = builder.bitcast(place, kind.as_pointer())
        builder.store(builder.select(is_kept, first, fillers), pointer, align=1)

    return types.void(source, types.int32, types.int32, target, types.int64), generate


@_typed
def copy_bytes(_: Any, to_address: Any, from_address: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = (builder.inttoptr(value, ir.IntType(8).as_pointer()) for value in values[:2])
        cgutils.raw_memcpy(builder, *places, values[2], 1)

    return types.void(types.int64, types.int64, types.int64), generate
