"""The two loops in which the dense search spends its time, written out as vector instructions.

A tableau's rows are short. A compiler's own vector loop spends as long on overlap tests and
leftovers as on such a row, so rows are padded to whole vectors and need neither. The order of
the sums is fixed here too, so an answer's bits do not depend on where its arrays lie.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)


class _Run:
    """Part of an array, from an offset on, seen as vectors."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> None:
        self.builder = builder
        self.first = builder.gep(context.make_array(kind)(context, builder, array).data, [offset])

    def _address(self, index: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(self.first, [index]), _VECTOR.as_pointer())

    def load(self, index: Any) -> Any:
        return self.builder.load(self._address(index), align=8)

    def store(self, index: Any, vector: Any) -> None:
        self.builder.store(vector, self._address(index), align=8)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, [a, b, c])


def _sum_of_products(builder: Any, width: Any, factors: Any) -> Any:
    """Sum the products of the two vectors that `factors(index)` gives at each step."""
    total = cgutils.alloca_once_value(builder, _VECTOR([0.0] * LANES))
    with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (index, _):
        a, b = factors(index)
        builder.store(_multiply_add(builder, a, b, builder.load(total)), total)
    a, b, c, d = (builder.extract_element(builder.load(total), _LANE(i)) for i in range(LANES))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


@intrinsic
def _dot(_: Any, left: Any, left_at: Any, right: Any, right_at: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a = _Run(context, builder, left, args[0], args[1])
        b = _Run(context, builder, right, args[2], args[3])
        return _sum_of_products(builder, args[4], lambda index: (a.load(index), b.load(index)))

    return types.float64(left, types.intp, right, types.intp, types.intp), generate


@intrinsic
def _add_multiple(
    _: Any, target: Any, target_at: Any, source: Any, source_at: Any, factor: Any, width: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        into = _Run(context, builder, target, args[0], args[1])
        row = _Run(context, builder, source, args[2], args[3])
        factors = _VECTOR(None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, args[4], _LANE(lane))

        def update(index: Any) -> Any:
            updated = _multiply_add(builder, factors, row.load(index), into.load(index))
            into.store(index, updated)
            return updated, updated

        return _sum_of_products(builder, args[5], update)

    signature = types.float64(target, types.intp, source, types.intp, types.float64, types.intp)
    return signature, generate


# dot(left, left_at, right, right_at, width)
dot: Any = _dot
# add_multiple(target, target_at, source, source_at, factor, width) does target += factor · source,
# and returns the new ‖target‖², which makes exact steepest-edge weights free.
add_multiple: Any = _add_multiple
