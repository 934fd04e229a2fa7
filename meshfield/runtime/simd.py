"""Several float32 lanes as one value in compiled code.

The hot loops are short and gather from tables, and the compiler does not vectorize those by
itself. Lanes map to LLVM's portable vector type, which takes as many registers as it needs.
Arrays are C-ordered float32, indexed flat and without bounds checks.
"""

import math
import operator
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


def _has_avx512() -> bool:
    if "NUMBA_CPU_NAME" in os.environ:  # The code is for some other processor.
        return False
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


LANES = 8
"""The lanes of `splat`, `load` and `broadcast`."""
DOUBLE = 16
"""The lanes of `splat_double` and `load_double`."""
WIDE = 32
"""The lanes of `splat_wide`, `load_wide` and `broadcast_wide`."""
LONG = WIDE if _has_avx512() else WIDE // 2
"""The lanes of `splat_long`, `load_long` and `broadcast_long`: two of the machine's registers."""

_FLOAT = ir.FloatType()
_INT = ir.IntType(32)
_INDEX = ir.IntType(64)
_PAIR = ir.VectorType(_FLOAT, 2)


def aligned(make: Callable[..., np.ndarray], *shape: int) -> np.ndarray:
    """A float32 array from ``np.zeros`` or ``np.empty`` that starts on a cache line."""
    size = math.prod(shape)
    spare = make(size + 16, np.float32)
    start = -spare.__array_interface__["data"][0] % 64 // 4
    return spare[start : start + size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"meshfield.Lanes{count}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(_FLOAT, numba_type.count))


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def typer(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, _Lanes) and a == b else None

    @lower_builtin(function, _Lanes, _Lanes)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")

_EIGHT = _Lanes(LANES)
_ANY = "lanes of any one count"


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(picks)), list(picks))
    return builder.shuffle_vector(first, second, mask)


def _call(builder: Any, name: str, args: Any) -> Any:
    vector = args[0].type
    kind = ir.FunctionType(vector, [vector] * len(args))
    function = builder.module.declare_intrinsic(f"llvm.{name}.v{vector.count}f32", (), kind)
    return builder.call(function, args)


def _folded(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    half = value.type.count // 2
    while half:
        lower = _shuffle(builder, value, value, range(half))
        value = combine(lower, _shuffle(builder, value, value, range(half, 2 * half)))
        half //= 2
    return builder.extract_element(value, _INT(0))


def _whole(builder: Any, lanes: Any) -> Any:
    return builder.fptosi(lanes, ir.VectorType(_INT, lanes.type.count))


def _write(builder: Any, lanes: Any, address: Any) -> None:
    builder.store(lanes, builder.bitcast(address, lanes.type.as_pointer()), align=4)


def _address(context: Any, builder: Any, signature: Any, args: Any, place: int = 0) -> Any:
    """The address for the array at `place` among the arguments, and the index that follows it."""
    array = signature.args[place]
    if array.dtype not in (types.float32, types.int32) or array.layout != "C":
        raise TypeError("lanes need a C-ordered array of 32-bit numbers")
    data = context.make_array(array)(context, builder, args[place]).data
    return builder.gep(data, [args[place + 1]])


def _operation(result: Any, *parameters: Any) -> Callable[..., Any]:
    """Make an intrinsic of a code generator. A parameter of None takes any array."""

    def define(generate: Callable[..., Any]) -> Any:
        def typed(*given: Any) -> Any:
            pairs = list(zip(parameters, given, strict=True))
            lanes = next((actual for wanted, actual in pairs if wanted is _ANY), None)
            kinds = (lanes if wanted is _ANY else wanted or actual for wanted, actual in pairs)
            returned: Any = lanes if result is _ANY else result
            return returned(*kinds), generate

        # numba reads the number of arguments from the Python signature.
        by_count = [
            lambda context, a: typed(a),
            lambda context, a, b: typed(a, b),
            lambda context, a, b, c: typed(a, b, c),
            lambda context, a, b, c, d: typed(a, b, c, d),
            lambda context, a, b, c, d, e: typed(a, b, c, d, e),
        ]
        definition = by_count[len(parameters) - 1]
        definition.__name__, definition.__doc__ = generate.__name__, generate.__doc__
        return intrinsic(definition)

    return define


def _makers(count: int) -> tuple[Any, Any, Any]:
    lanes, vector = _Lanes(count), ir.VectorType(_FLOAT, count)

    def repeated(builder: Any, value: Any) -> Any:
        first = builder.insert_element(ir.Constant(vector, ir.Undefined), value, _INT(0))
        return _shuffle(builder, first, first, [0] * count)

    @_operation(lanes, types.float32)
    def splat(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """``splat(x)``: x in every lane."""
        return repeated(builder, args[0])

    @_operation(lanes, None, types.intp)
    def load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """``load(array, i)``: the values from flat index i on."""
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, vector.as_pointer()), align=4)

    @_operation(lanes, None, types.intp)
    def broadcast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """``broadcast(array, i)``: the value at flat index i in every lane."""
        return repeated(builder, builder.load(_address(context, builder, signature, args)))

    return splat, load, broadcast


splat, load, broadcast = _makers(LANES)
splat_double, load_double, _ = _makers(DOUBLE)
splat_long, load_long, broadcast_long = _makers(LONG)
splat_wide, load_wide, broadcast_wide = _makers(WIDE)


@_operation(types.none, None, types.intp, _ANY)
def store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``store(array, i, lanes)``: write them from flat index i on."""
    _write(builder, args[2], _address(context, builder, signature, args))
    return context.get_dummy_value()


@_operation(types.none, None, types.intp, _ANY)
def store_whole(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``store_whole(array, i, lanes)``: `store`, rounded toward zero, into an int32 array."""
    _write(builder, _whole(builder, args[2]), _address(context, builder, signature, args))
    return context.get_dummy_value()


@_operation(types.none, None, types.intp, _ANY, _ANY)
def add_product(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``add_product(array, i, a, b)``: add a·b to the values from flat index i on."""
    address = _address(context, builder, signature, args)
    before = builder.load(builder.bitcast(address, args[2].type.as_pointer()), align=4)
    _write(builder, _call(builder, "fmuladd", [args[2], args[3], before]), address)
    return context.get_dummy_value()


@_operation(_ANY, _ANY, _ANY, _ANY)
def fma(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``fma(a, b, c)``: a·b + c."""
    return _call(builder, "fmuladd", args)


@_operation(_ANY, _ANY)
def sqrt(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``sqrt(a)``: the square root of each lane."""
    return _call(builder, "sqrt", args)


@_operation(_ANY, _ANY)
def truncate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``truncate(a)``: each lane rounded toward zero."""
    return builder.sitofp(_whole(builder, args[0]), args[0].type)


@_operation(_ANY, _ANY, _ANY, _ANY, _ANY)
def where_less(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``where_less(a, b, yes, no)``: yes in the lanes where a < b, else no."""
    return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])


@_operation(types.intp, _ANY, _ANY)
def bits_less(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``bits_less(a, b)``: a number whose bit i is set if a < b in lane i."""
    flags = builder.fcmp_ordered("<", args[0], args[1])
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _INDEX)


@_operation(_EIGHT, _EIGHT, None, types.intp)
def permuted(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``permuted(a, array, i)``: the lanes of `a` that an int32 array numbers from index i on."""
    kind = ir.VectorType(_INT, LANES)
    address = builder.bitcast(_address(context, builder, signature, args, 1), kind.as_pointer())
    numbers = builder.and_(builder.load(address, align=4), ir.Constant(kind, [LANES - 1] * LANES))
    result = ir.Constant(args[0].type, ir.Undefined)
    for lane in map(_INT, range(LANES)):  # In this form, the compiler makes one instruction of it.
        number = builder.zext(builder.extract_element(numbers, lane), _INDEX)
        result = builder.insert_element(result, builder.extract_element(args[0], number), lane)
    return result


@_operation(types.float32, _ANY)
def total(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``total(a)``: the sum of the lanes, in a fixed order."""
    return _folded(builder, args[0], builder.fadd)


@_operation(types.float32, _ANY)
def smallest(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``smallest(a)``: the least of the lanes, none of which may be NaN."""

    def lesser(a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), a, b)

    return _folded(builder, args[0], lesser)


@_operation(types.none, None, types.intp)
def prefetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``prefetch(array, i)``: start to bring item i of any flat array into the cache."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
    function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # Read, keep close, data.
    return context.get_dummy_value()


@_operation(types.UniTuple(_EIGHT, 2), None, types.intp, _EIGHT)
def gather_pairs(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``gather_pairs(array, i, offsets)``: the values at i + offsets, and those just after."""
    base = _address(context, builder, signature, args)
    offsets = _whole(builder, args[2])
    # A pair travels as one double, in the order that needs no shuffle across register halves.
    doubles = ir.VectorType(ir.DoubleType(), LANES // 2)
    halves = []
    for lanes in ((0, 1, 4, 5), (2, 3, 6, 7)):
        half = ir.Constant(doubles, ir.Undefined)
        for place, lane in enumerate(lanes):
            offset = builder.zext(builder.extract_element(offsets, _INT(lane)), _INDEX)
            address = builder.bitcast(builder.gep(base, [offset]), ir.DoubleType().as_pointer())
            half = builder.insert_element(half, builder.load(address, align=4), _INT(place))
        halves.append(builder.bitcast(half, args[2].type))
    picks = (0, 2, 8, 10, 4, 6, 12, 14)
    both = [_shuffle(builder, halves[0], halves[1], [p + odd for p in picks]) for odd in (0, 1)]
    return context.make_tuple(builder, signature.return_type, both)


@_operation(types.none, None, None, types.intp, _EIGHT, _EIGHT)
def scatter_pairs(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """``scatter_pairs(array, offsets, i, a, b)``: add a at ``offsets[i:i+8]``, b just after."""
    base = context.make_array(signature.args[0])(context, builder, args[0]).data
    offsets = _address(context, builder, signature, args, 1)
    for lane in range(LANES):
        offset = builder.zext(builder.load(builder.gep(offsets, [_INT(lane)])), _INDEX)
        pair = _shuffle(builder, args[3], args[4], (lane, LANES + lane))
        address = builder.bitcast(builder.gep(base, [offset]), _PAIR.as_pointer())
        builder.store(builder.fadd(builder.load(address, align=4), pair), address, align=4)
    return context.get_dummy_value()
