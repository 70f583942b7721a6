"""Sixteen single-precision numbers as one value inside a numba kernel.

Kernels written with this type are vectorised by construction, on any CPU, where the compiler's own
vectoriser gives up on long loop bodies. Arithmetic mixes freely with scalars. `load` and `store`
see a C-contiguous float32 array as a row of such values.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from trno_base.jit import inline

WIDTH = 16
Lanes = Any

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


def aligned_zeros(*shape: int) -> Any:
    """A float32 array in which no `Lanes` straddles two cache lines."""
    size = int(np.prod(shape))
    raw = np.zeros(size + WIDTH, np.float32)
    skip = -raw.ctypes.data // 4 % WIDTH
    return raw[skip : skip + size].reshape(shape)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _widen(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _LANES:
        return value
    scalar = context.cast(builder, value, numba_type, types.float32)
    first = builder.insert_element(_FLOATS(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _lanewise(emit: Callable[..., Any], *arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return _LANES(*arguments), generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v16f32")
        return builder.call(function, values)

    return emit


def _define_operator(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda ir, x, y: getattr(ir, instruction)(x, y, flags=["contract"]), a, b)

    for each in operators:
        overload(each)(lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _lanewise(lambda _, x: x, value)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _lanewise(_llvm("sqrt"), value)


@intrinsic
def copysign(_: Any, size: Any, sign: Any) -> Any:
    return _lanewise(_llvm("copysign"), size, sign)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, else `otherwise`."""

    def emit(builder: Any, x: Any, y: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, y), yes, no)

    return _lanewise(emit, a, b, then, otherwise)


@intrinsic
def any_positive(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.fcmp_ordered(">", values[0], _FLOATS(None))
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))

    return types.boolean(value), generate


@intrinsic
def _power_of_two(_: Any, biased: Any) -> Any:
    """2ⁿ, from a float whose lowest bits hold n + 127."""

    def emit(builder: Any, x: Any) -> Any:
        shifted = builder.shl(builder.bitcast(x, _INTEGERS), _INTEGERS([23] * WIDTH))
        return builder.bitcast(shifted, _FLOATS)

    return _lanewise(emit, biased)


def _address(context: Any, builder: Any, signature: Any, values: Any, unit: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(index, index.type(unit))])
    return start if unit == 1 else builder.bitcast(start, _FLOATS.as_pointer())


def _holds_lanes(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, WIDTH), align=4)

    return (_LANES(array, index), generate) if _holds_lanes(array) else None


@intrinsic
def broadcast(_: Any, array: Any, index: Any) -> Any:
    """The single number at a flat index, in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = builder.load(_address(context, builder, signature, values, 1))
        return _widen(context, builder, number, types.float32)

    return (_LANES(array, index), generate) if _holds_lanes(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, WIDTH), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, _LANES), generate) if _holds_lanes(array) else None


@intrinsic
def _transpose_square(
    _: Any, source: Any, at: Any, stride: Any, target: Any, to: Any, target_stride: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def addresses(array: int) -> list[Any]:
            array_type, step = signature.args[array], values[array + 2]
            first = _address(
                context, builder, _LANES(array_type, types.intp), values[array:], WIDTH
            )
            return [builder.gep(first, [builder.mul(step, step.type(i))]) for i in range(WIDTH)]

        # Four perfect shuffles of rows i and i + 8 transpose a square of sixteen.
        half = WIDTH // 2
        masks = [_INTEGERS([k + i // 2 + i % 2 * WIDTH for i in range(WIDTH)]) for k in (0, half)]
        rows = [builder.load(address, align=4) for address in addresses(0)]
        for _ in range(4):
            rows = [
                builder.shuffle_vector(rows[i], rows[i + half], mask)
                for i in range(half)
                for mask in masks
            ]
        for row, address in zip(rows, addresses(3), strict=True):
            builder.store(row, address, align=4)
        return context.get_dummy_value()

    index = types.intp
    return types.none(source, index, index, target, index, index), generate


@inline
def transpose(
    source: Any, at: int, stride: int, target: Any, target_stride: int, rows: int, columns: int
) -> None:
    """Transpose a matrix whose sides are multiples of WIDTH. Places and strides count `Lanes`."""
    for i in range(rows // WIDTH):
        for j in range(columns // WIDTH):
            first, to = at + i * WIDTH * stride + j, j * WIDTH * target_stride + i
            _transpose_square(source, first, stride, target, to, target_stride)


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return if_less(b, a, a, b)


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return if_less(a, b, a, b)


@inline
def exp(x: Lanes) -> Lanes:
    """eˣ to 3e-6, with x held within ±60 so that products stay normal numbers."""
    x = minimum(maximum(x, -60.0), 60.0)
    # Adding 1.5 · 2²³ rounds x / ln 2 to the integer n.
    biased = x * 1.44269504 + 12583039.0
    r = x - (biased - 12583039.0) * 0.69314718
    square = r * r
    series = (1.0 + r) + square * ((0.5 + r * (1 / 6)) + square * (1 / 24 + r * (1 / 120)))
    return series * _power_of_two(biased)
