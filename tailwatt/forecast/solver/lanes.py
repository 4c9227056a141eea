"""A numba value that holds eight doubles, so that one instruction serves eight quantile levels.

The solver's inner loops are too short for the auto-vectoriser. LLVM lowers this type to whatever the
processor has (AVX-512, AVX2, NEON or scalars). Indexing is not bounds-checked. Numba's cache does not
notice an edit to a function called from another file: delete this package's `__pycache__` after one.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

LANES = 8
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

# Kernels allocate nothing, so they can do without numba's reference counting.
_OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
kernel: Any = njit(cache=True, nogil=True, **_OPTIONS)
inlined: Any = njit(forceinline=True, **_OPTIONS | {"no_cpython_wrapper": True})

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT32 = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="QuantileLanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _widen(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    parts = zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    index = [context.cast(builder, part, part_type, types.intp) for part, part_type in parts]
    index += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(index))
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    """The eight doubles of a C-ordered array that start at an index tuple, padded with zeros."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8, typ=_VECTOR)

    return _lanes(array, index), generate


def _pick(_: Any, array: Any, index: Any) -> Any:
    """One element of an array in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), _VECTOR.element.as_pointer())
        return _widen(context, builder, builder.load(address, typ=_VECTOR.element), types.float64)

    return _lanes(array, index), generate


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Overwrite what `load` would read."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, index, value), generate


def _accumulate(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Add to what `load` would read."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        before = builder.load(address, align=8, typ=_VECTOR)
        builder.store(builder.fadd(before, args[2], flags=["contract"]), address, align=8)

    return types.void(array, index, value), generate


def _spread(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _lanes(value), lambda context, builder, _, args: _widen(context, builder, args[0], value)


def _root(_: Any, value: Any) -> Any:
    """The square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), args)

    return _lanes(value), generate


def _lanewise(emit: Callable[..., Any]) -> Any:
    def typer(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

        return _lanes(left, right), generate

    return intrinsic(typer)


def _reduction(emit: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for shift in (4, 2, 1):
            order = ir.VectorType(_INT32, LANES)([lane ^ shift for lane in range(LANES)])
            value = emit(builder, value, builder.shuffle_vector(value, value, order))
        return builder.extract_element(value, _INT32(0))

    return intrinsic(lambda _, value: (types.float64(value), generate))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=["contract"])


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _define_operator(instruction: str, *symbols: Any) -> None:
    operation = _lanewise(_arithmetic(instruction))

    def select(left, right):  # type: ignore[no-untyped-def]  # numba wants the lambda's exact signature
        return (lambda left, right: operation(left, right)) if _lanes in (left, right) else None

    for symbol in symbols:
        overload(symbol)(select)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul)
_define_operator("fdiv", operator.truediv)

load: Any = intrinsic(_load)
pick: Any = intrinsic(_pick)
store: Any = intrinsic(_store)
accumulate: Any = intrinsic(_accumulate)
spread: Any = intrinsic(_spread)
root: Any = intrinsic(_root)
larger = _lanewise(_choice(">"))
smaller = _lanewise(_choice("<"))
lane_sum = _reduction(_arithmetic("fadd"))
lane_max = _reduction(_choice(">"))


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no load straddles two."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + LANES)
    offset = -buffer.ctypes.data % (8 * LANES) // 8
    return buffer[offset : offset + size].reshape(shape)
