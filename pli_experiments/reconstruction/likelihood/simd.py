"""Vectors of float32 for numba kernels. All low-level code of the project is in this file.

LLVM does not vectorise the likelihood's short inner loops by itself, so these functions state
the vectors outright, as LLVM's portable `<lanes x float>`. LLVM maps one onto the registers that
the processor has: 16 lanes are one AVX-512, two AVX2, or four SSE or NEON registers.

`lanes` must be a constant when the kernel is compiled. Arrays must be C-contiguous, and their
indices are not checked. A vector's `row` counts whole vectors from the start of the array.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from pli_experiments.arrays import Floats

_CACHE_LINE_BYTES = 64
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)


def aligned_zeros(*shape: int) -> Floats:
    """float32 zeros that start on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + _CACHE_LINE_BYTES // 4, np.float32)
    skip = -raw.ctypes.data % _CACHE_LINE_BYTES // 4
    return raw[skip : skip + size].reshape(shape)


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.llvm = ir.VectorType(_FLOAT, lanes)
        super().__init__(f"float32x{lanes}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _address(context: Any, builder: Any, signature: Any, args: Any, element: Any) -> Any:
    """Of element `args[1]` of the array `args[0]`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, element.as_pointer()), [index])


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(lanes))(lanes))


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """array[index], without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = context.get_data_type(array.dtype)
        return builder.load(_address(context, builder, signature, args, element))

    return array.dtype(array, index), emit


@intrinsic(prefer_literal=True)
def zeros(_: Any, lanes: Any) -> Any:
    vector = _Vector(lanes.literal_value)
    return vector(lanes), lambda *_: vector.llvm(None)


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    vector = _Vector(lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector.llvm), align=4)

    return vector(array, row, lanes), emit


@intrinsic
def store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector.llvm), align=4)

    return types.void(array, row, vector), emit


@intrinsic
def axpy(_: Any, a: Any, x: Any, y: Any) -> Any:
    """a·x + y for a scalar a: one fused instruction where the processor has it, else two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = x.llvm.count
        first = builder.insert_element(x.llvm(ir.Undefined), args[0], _INT(0))
        kind = ir.FunctionType(x.llvm, [x.llvm] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{lanes}f32")
        return builder.call(fused, [_shuffle(builder, first, [0] * lanes), args[1], args[2]])

    return x(types.float32, x, y), emit


@intrinsic
def divide(_: Any, x: Any, y: Any) -> Any:
    return x(x, y), lambda context, builder, signature, args: builder.fdiv(*args)


@intrinsic
def dot(_: Any, x: Any, y: Any) -> Any:
    """Σ x·y, by adding halves, so that the order of the sum is the same on every processor."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = builder.fmul(*args)
        while half := terms.type.count // 2:
            low, high = (_shuffle(builder, terms, list(range(s, s + half))) for s in (0, half))
            terms = builder.fadd(low, high)
        return builder.extract_element(terms, _INT(0))

    return types.float32(x, y), emit
