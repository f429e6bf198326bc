"""This gives numba a SIMD type: LANES floats that the processor handles at once.

A tableau's rows are short. On them the compiler's own vector loops lose their gain to overlap tests
and leftovers, and it leaves minima and choices as branches. So arrays are padded to whole vectors
and the inner loops use these operations, which take plain floats too. That also fixes the order of
every sum, so an answer's bits do not depend on where its arrays lie.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX, _WORD = ir.IntType(32), ir.IntType(64)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


def _operation(build: Callable[..., Any], result: Any = _LANES, key: Any = None) -> Any:
    """Teach numba `key(*vectors)`, whose instructions `build(builder, *vectors)` emits."""
    arity = build.__code__.co_argcount - 1
    own = key is None
    key = key or (lambda *_: NotImplemented)

    def typed(*kinds: Any) -> Any:
        fits = all(kind in (_LANES, types.float64) for kind in kinds)
        return result if fits and (own or _LANES in kinds) else None

    typers = (
        lambda a: typed(a),
        lambda a, b: typed(a, b),
        lambda a, b, c: typed(a, b, c),
        lambda a, b, c, d: typed(a, b, c, d),
    )
    type_callable(key)(lambda _: typers[arity - 1])

    def lower(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return build(builder, *(_vector(builder, value) for value in values))

    # Python's own operators must keep their meaning where no operand is a vector.
    mixes = [[_LANES], [_LANES, _LANES], [_LANES, types.float64], [types.float64, _LANES]]
    for kinds in [[types.Any] * arity] if own else [mix for mix in mixes if len(mix) == arity]:
        lower_builtin(key, *kinds)(lower)
    return key


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, vectors)


def _if_above(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return _if_above(builder, b, a, a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return _if_above(builder, a, b, a, b)


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


def _folding(combine: Callable[..., Any]) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            picks = (ir.VectorType(_INDEX, half)(list(range(at, at + half))) for at in (0, half))
            halves = [builder.shuffle_vector(vector, vector, pick) for pick in picks]
            vector = combine(builder, *halves)
        return builder.extract_element(vector, _INDEX(0))

    return _operation(build, types.float64)


def _first_equal(builder: Any, a: Any, b: Any) -> Any:
    mask = builder.zext(builder.bitcast(builder.fcmp_ordered("==", a, b), ir.IntType(LANES)), _WORD)
    return builder.cttz(builder.or_(mask, _WORD(1 << LANES)), ir.IntType(1)(1))


def _exponent(builder: Any, a: Any) -> Any:
    """Move the exponent's bits into the mantissa of 2⁵², and take that and the bias away."""
    words = ir.VectorType(_WORD, LANES)
    field = builder.lshr(builder.bitcast(a, words), words([52] * LANES))
    shifted = builder.bitcast(builder.or_(field, words([0x433 << 52] * LANES)), _VECTOR)
    return builder.fsub(shifted, _VECTOR([2.0**52 + 1023] * LANES))


_operation(_add, key=operator.add)
_operation(lambda builder, a, b: builder.fsub(a, b), key=operator.sub)
_operation(lambda builder, a, b: builder.fmul(a, b), key=operator.mul)
_operation(lambda builder, a, b: builder.fdiv(a, b), key=operator.truediv)
_operation(lambda builder, a: _call(builder, "fabs", a), key=abs)

spread = _operation(lambda _, a: a)
multiply_add = _operation(lambda builder, a, b, c: _call(builder, "fmuladd", a, b, c))  # a·b + c
if_above = _operation(_if_above)  # if_above(a, b, then, otherwise)
smaller = _operation(_smaller)  # these two give their second operand where either is NaN
larger = _operation(_larger)
exponent_of = _operation(_exponent)  # ⌊log₂ a⌋ of a positive number
total = _folding(_add)
least = _folding(_smaller)
greatest = _folding(_larger)
first_equal = _operation(_first_equal, types.intp)  # a lane's number, or LANES if there is none


def get(array: Any, at: int) -> Any:
    """Load the LANES floats from `array[at]` on."""
    raise NotImplementedError("only kernels can call this")


def get_some(array: Any, at: int, count: int) -> Any:
    """Do the same for an array with no padding: lanes from `count` on are zero, and not read."""
    raise NotImplementedError("only kernels can call this")


def store(array: Any, at: int, lanes: Any) -> None:
    raise NotImplementedError("only kernels can call this")


type_callable(get)(lambda _: lambda array, at: _LANES)
type_callable(get_some)(lambda _: lambda array, at, count: _LANES)
type_callable(store)(lambda _: lambda array, at, lanes: types.none)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    at = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [at]), _VECTOR.as_pointer())


@lower_builtin(get, types.Array, types.Integer)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8)


@lower_builtin(get_some, types.Array, types.Integer, types.Integer)
def _get_some(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    count = context.cast(builder, values[2], signature.args[2], types.float64)
    mask = builder.fcmp_ordered(">", _vector(builder, count), _VECTOR([*map(float, range(LANES))]))
    operands = _address(context, builder, signature, values), _INDEX(8), mask, _VECTOR(None)
    kind = ir.FunctionType(_VECTOR, [operand.type for operand in operands])
    name = f"llvm.masked.load.v{LANES}f64.p0v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


@lower_builtin(store, types.Array, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature, values)
    builder.store(_vector(builder, values[2]), address, align=8)
    return context.get_dummy_value()
