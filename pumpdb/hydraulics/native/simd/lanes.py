"""Lanes: a Numba type that holds one number for each of WIDTH states, so kernels read as if they solved one.

A value is an LLVM vector. LLVM splits it into whatever registers the processor has (SSE, AVX2, AVX-512 or NEON), so
every operation is vectorised by construction and nothing here is tied to an instruction set.

Arithmetic and comparisons work as on numbers, and plain numbers are spread over all lanes. Mixing single and double
precision gives double. `Rows` is a table of lanes in memory, indexed by link or node, or by that and a
lane for one number.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, models, register_model

WIDTH = 32

# Aliases for annotations: to Python these values are opaque.
Lanes = Any
Mask = Any
Rows = Any

_ELEMENTS = {types.float32: ir.FloatType(), types.float64: ir.DoubleType(), types.boolean: ir.IntType(1)}
_INT32 = ir.IntType(32)
_INTS = ir.VectorType(_INT32, WIDTH)
# Lets LLVM fuse a product into a sum, and nothing else: the order of operations stays as written.
_FLAGS = ("contract",)


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.vector = ir.VectorType(_ELEMENTS[dtype], WIDTH)
        super().__init__(f"Lanes({dtype})")


class _RowsType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.lanes = _LanesType(dtype)
        super().__init__(f"Rows({dtype})")


_SINGLE, _DOUBLE, _MASK = _LanesType(types.float32), _LanesType(types.float64), _LanesType(types.boolean)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


@register_model(_RowsType)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _RowsType) -> None:
        super().__init__(manager, kind, kind.lanes.vector.as_pointer())


def _common(*kinds: Any) -> _LanesType | None:
    """The lanes in which these operands meet, or None if none of them is lanes of numbers."""
    if all(kind in (_SINGLE, _DOUBLE) or isinstance(kind, types.Number) for kind in kinds):
        return _DOUBLE if _DOUBLE in kinds else _SINGLE if _SINGLE in kinds else None
    return None


def _convert(context: Any, builder: Any, value: Any, kind: Any, to: _LanesType) -> Any:
    if kind == to:
        return value
    if isinstance(kind, _LanesType):
        return (builder.fpext if to == _DOUBLE else builder.fptrunc)(value, to.vector)
    first = builder.insert_element(to.vector(ir.Undefined), context.cast(builder, value, kind, to.dtype), _INT32(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    to = _common(*kinds) or _MASK
    return [_convert(context, builder, value, kind, to) for value, kind in zip(values, kinds, strict=True)]


def _define(function: Any, result: Callable[..., Any], patterns: list[tuple], emit: Callable[..., Any]) -> None:
    """Teach Numba a function of lanes: its result's type, and its code, `emit(context, builder, types, values)`."""

    def generic(template: Any, kinds: tuple, keywords: dict) -> Any:
        fits = any(len(p) == len(kinds) and all(map(isinstance, kinds, p)) for p in patterns)
        returned = result(*kinds) if fits else None
        return None if returned is None else returned(*map(types.unliteral, kinds))

    infer_global(function)(type("LanesTemplate", (AbstractTemplate,), {"generic": generic}))
    for pattern in patterns:
        lower_builtin(function, *pattern)(lambda context, builder, sig, args: emit(context, builder, sig.args, args))


def _binary(functions: list[Any], result: Callable[..., Any], emit: Callable[..., Any]) -> None:
    patterns: list[tuple] = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]
    for function in functions:
        _define(function, result, patterns, lambda c, b, kinds, values: emit(b, *_operands(c, b, kinds, values)))


def _call(builder: Any, name: str, value: Any) -> Any:
    suffix = f"v{WIDTH}f{32 if value.type == _SINGLE.vector else 64}"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), [value])


def _row(builder: Any, table: Any, index: Any) -> Any:
    return builder.gep(table, [index], inbounds=True)


def _store(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    value = _convert(context, builder, values[2], kinds[2], kinds[0].lanes)
    builder.store(value, _row(builder, values[0], values[1]), align=4)
    return context.get_dummy_value()


def larger(a: Lanes, b: Lanes) -> Lanes:
    """The larger of two values in each lane."""
    raise NotImplementedError("only compiled code can use lanes")


def smaller(a: Lanes, b: Lanes) -> Lanes:
    """The smaller of two values in each lane."""
    raise NotImplementedError("only compiled code can use lanes")


_binary([operator.add, operator.iadd], _common, lambda b, x, y: b.fadd(x, y, flags=_FLAGS))
_binary([operator.sub, operator.isub], _common, lambda b, x, y: b.fsub(x, y, flags=_FLAGS))
_binary([operator.mul, operator.imul], _common, lambda b, x, y: b.fmul(x, y, flags=_FLAGS))
_binary([operator.truediv], _common, lambda b, x, y: b.fdiv(x, y))
_binary([larger], _common, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_binary([smaller], _common, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_binary([operator.and_, operator.iand], lambda *_: _MASK, lambda b, x, y: b.and_(x, y))
_binary([operator.or_, operator.ior], lambda *_: _MASK, lambda b, x, y: b.or_(x, y))
for _symbol, _name in {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}.items():
    _binary([getattr(operator, _name)], lambda *_: _MASK, lambda b, x, y, s=_symbol: b.fcmp_ordered(s, x, y))
_define(operator.neg, _common, [(_LanesType,)], lambda c, b, kinds, values: b.fneg(values[0]))
_define(operator.invert, lambda _: _MASK, [(_LanesType,)], lambda c, b, kinds, values: b.not_(values[0]))
_define(abs, _common, [(_LanesType,)], lambda c, b, kinds, values: _call(b, "fabs", values[0]))
_define(np.sqrt, _common, [(_LanesType,)], lambda c, b, kinds, values: _call(b, "sqrt", values[0]))
_define(np.floor, _common, [(_LanesType,)], lambda c, b, kinds, values: _call(b, "floor", values[0]))
_define(
    operator.getitem,
    lambda table, _: table.lanes,
    [(_RowsType, types.Integer)],
    lambda c, b, kinds, values: b.load(_row(b, *values), align=4),
)
_define(
    operator.setitem,
    lambda *_: types.none,
    [(_RowsType, types.Integer, _LanesType), (_RowsType, types.Integer, types.Number)],
    _store,
)


def _place(builder: Any, table: Any, index: Any) -> Any:
    row, lane = cgutils.unpack_tuple(builder, index)
    first = builder.bitcast(_row(builder, table, row), table.type.pointee.element.as_pointer())
    return _row(builder, first, lane)


def _store_one(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    builder.store(context.cast(builder, values[2], kinds[2], kinds[0].lanes.dtype), _place(builder, *values[:2]))
    return context.get_dummy_value()


_ONE = (_RowsType, types.BaseTuple)
_define(operator.getitem, lambda table, _: table.lanes.dtype, [_ONE], lambda c, b, _, at: b.load(_place(b, *at)))
_define(operator.setitem, lambda *_: types.none, [(*_ONE, types.Number)], _store_one)


@intrinsic
def rows(_: Any, array: Any, first: Any) -> Any:
    """View a C-ordered array, from its element number `first` on, as Rows."""
    table = _RowsType(array.dtype)

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.bitcast(_row(builder, data, args[1]), table.lanes.vector.as_pointer())

    return table(array, types.intp), emit


def _join(builder: Any, pieces: list[Any]) -> Any:
    """Vectors of one length, end to end."""
    if len(pieces) == 1:
        return pieces[0]
    first, second = (_join(builder, half) for half in (pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :]))
    return _shuffle(builder, first, second, range(2 * first.type.count))


def _shuffle(builder: Any, first: Any, second: Any, places: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(places))(list(places)))


@intrinsic
def four_columns(_: Any, tile: Any, first: Any) -> Any:
    """Columns `first` to `first + 3` of a WIDTH × WIDTH array of single precision, each as lanes.

    It transposes two 4 × 4 blocks at a time, by the interleavings that every vector instruction set has.
    """
    quad = ir.VectorType(ir.FloatType(), 4).as_pointer()
    singles, pairs = (0, 8, 1, 9, 4, 12, 5, 13), (0, 1, 8, 9, 4, 5, 12, 13)

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        def interleave(one: Any, other: Any, places: tuple[int, ...]) -> list[Any]:
            return [_shuffle(builder, one, other, [place + half for place in places]) for half in (0, 2)]

        top = _row(builder, context.make_array(tile)(context, builder, args[0]).data, args[1])
        starts = (builder.bitcast(_row(builder, top, _INT32(lane * WIDTH)), quad) for lane in range(WIDTH))
        quads, groups = [builder.load(start, align=4) for start in starts], []
        for lane in range(0, WIDTH, 8):
            a, b, c, d = (_join(builder, [quads[lane + row], quads[lane + row + 4]]) for row in range(4))
            halves = zip(interleave(a, b, singles), interleave(c, d, singles), strict=True)
            groups.append([column for upper, lower in halves for column in interleave(upper, lower, pairs)])
        columns = [_join(builder, list(pieces)) for pieces in zip(*groups, strict=True)]
        return context.make_tuple(builder, sig.return_type, columns)

    return types.UniTuple(_SINGLE, 4)(tile, types.intp), emit


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of the mask and `no` in the others."""
    to = _common(yes, no) or _SINGLE

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        chosen, other = (_convert(context, builder, args[i], sig.args[i], to) for i in (1, 2))
        return builder.select(args[0], chosen, other)

    return to(mask, yes, no), emit


@intrinsic
def count_lanes(_: Any, mask: Any) -> Any:
    """In how many lanes the mask holds."""
    bits, whole = ir.IntType(WIDTH), ir.IntType(64)
    return types.int64(mask), lambda c, b, sig, args: b.zext(b.ctpop(b.bitcast(args[0], bits)), whole)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Whether the mask holds in at least one lane."""
    bits = ir.IntType(WIDTH)
    return types.boolean(mask), lambda c, b, sig, args: b.icmp_unsigned("!=", b.bitcast(args[0], bits), bits(0))


@intrinsic
def in_lane(_: Any, mask: Any, lane: Any) -> Any:
    """Whether the mask holds in one lane."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        bits = builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), args[1].type)
        return builder.trunc(builder.lshr(bits, args[1]), ir.IntType(1))

    return types.boolean(mask, types.int64), emit


@intrinsic
def single(_: Any, value: Any) -> Any:
    """A number or lanes, as lanes of single precision."""
    return _SINGLE(value), lambda c, b, sig, args: _convert(c, b, args[0], sig.args[0], _SINGLE)


@intrinsic
def double(_: Any, value: Any) -> Any:
    """A number or lanes, as lanes of double precision."""
    return _DOUBLE(value), lambda c, b, sig, args: _convert(c, b, args[0], sig.args[0], _DOUBLE)


@intrinsic
def like(_: Any, model: Any, value: Any) -> Any:
    """A number or lanes, in the precision of some other Lanes or Rows."""
    to = model.lanes if isinstance(model, _RowsType) else model
    return to(model, value), lambda c, b, sig, args: _convert(c, b, args[1], sig.args[1], to)


@intrinsic
def is_single(_: Any, value: Any) -> Any:
    """Whether lanes are of single precision. It is a constant, so the branch not taken costs nothing."""
    return types.boolean(value), lambda c, b, sig, args: c.get_constant(types.boolean, value == _SINGLE)


@intrinsic
def split(_: Any, value: Any) -> Any:
    """Write positive single lanes as m × 2**e, with m between √½ and √2, and return m and e."""
    root_half = int(np.float32(np.sqrt(0.5)).view(np.int32))

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], _INTS)
        exponent = builder.ashr(builder.sub(bits, _INTS([root_half] * WIDTH)), _INTS([23] * WIDTH))
        mantissa = builder.sub(bits, builder.shl(exponent, _INTS([23] * WIDTH)))
        parts = [builder.bitcast(mantissa, _SINGLE.vector), builder.sitofp(exponent, _SINGLE.vector)]
        return context.make_tuple(builder, sig.return_type, parts)

    return types.UniTuple(_SINGLE, 2)(_SINGLE), emit


WHOLE = 1.5 * 2.0**23
"""Adding this to single lanes rounds them to whole numbers, which it leaves in their lowest bits."""


@intrinsic
def scale(_: Any, value: Any, biased: Any) -> Any:
    """Single lanes × 2**n, given `biased` = n + WHOLE."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        exponent = builder.shl(builder.bitcast(args[1], _INTS), _INTS([23] * WIDTH))
        return builder.bitcast(builder.add(builder.bitcast(args[0], _INTS), exponent), _SINGLE.vector)

    return _SINGLE(_SINGLE, _SINGLE), emit


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """A tuple of coefficients, constant first, evaluated by Horner's rule."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        values = reversed(cgutils.unpack_tuple(builder, args[1]))
        total, *terms = (_convert(context, builder, value, coefficients.dtype, x) for value in values)
        for term in terms:
            total = builder.fadd(builder.fmul(total, args[0], flags=_FLAGS), term, flags=_FLAGS)
        return total

    return x(x, coefficients), emit


def lane_table(count: int, dtype: Any) -> np.ndarray:
    """Zeroed memory for `count` rows, aligned so that no register's load straddles two cache lines."""
    size = count * WIDTH * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(count, WIDTH)
