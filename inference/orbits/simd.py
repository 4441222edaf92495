"""A numba type for WIDTH doubles that are worked on together, in the processor's vector registers.

The compiler vectorises simple loops by itself. A recursion with a large state needs this type instead, so
that the state of a few draws stays in the nearest cache. LLVM splits it up for narrower processors.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
# In annotations: a vector, and a pointer to vectors that is indexed like a list.
Vector: TypeAlias = Any
Vectors: TypeAlias = Any

_LLVM = ir.VectorType(ir.DoubleType(), WIDTH)
_BYTES = 8 * WIDTH
_FAST = ("contract", "reassoc", "arcp", "nsz")


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Return the LLVM value as a vector: a scalar is broadcast to WIDTH copies."""
    if kind == _VECTOR:
        return value
    index = ir.IntType(32)
    first = builder.insert_element(_LLVM(None), context.cast(builder, value, kind, types.float64), index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Return an LLVM pointer to an element of a contiguous array."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """splat(x): a vector of copies of one number."""
    return _VECTOR(value), lambda context, builder, _, args: _widened(context, builder, args[0], value)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """load(array, i): WIDTH values of a contiguous array, from its flat index i on."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        place = builder.bitcast(_address(context, builder, array, *args), _LLVM.as_pointer())
        return builder.load(place, align=8, typ=_LLVM)

    return (_VECTOR(array, types.intp), build) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """store(array, i, vector): the reverse of `load`."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        place = builder.bitcast(_address(context, builder, array, *args[:2]), _LLVM.as_pointer())
        builder.store(args[2], place, align=8)

    return (types.void(array, types.intp, _VECTOR), build) if array.layout == "C" else None


@intrinsic
def vectors_in(typing: Any, array: Any) -> Any:
    """vectors_in(array): its memory as aligned vectors. It needs WIDTH spare values and must outlive them."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        word = cgutils.intp_t
        start = builder.ptrtoint(_address(context, builder, array, args[0], word(0)), word)
        return builder.inttoptr(
            builder.and_(builder.add(start, word(_BYTES - 1)), word(-_BYTES)), _LLVM.as_pointer()
        )

    return types.CPointer(_VECTOR)(array), build


def _unary(name: str) -> Any:
    """Return a numba intrinsic that applies the LLVM function of this name to a vector."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        shape, full_name = ir.FunctionType(_LLVM, [_LLVM]), f"llvm.{name}.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), args)

    @intrinsic
    def apply(typing: Any, value: Any) -> Any:
        return _VECTOR(_VECTOR), build

    return apply


def _binary(emit: Callable[..., Any]) -> Any:
    """Return a numba intrinsic of two vectors or scalars, whose LLVM instructions `emit` builds."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
            first = _widened(context, builder, args[0], left)
            return emit(builder, first, _widened(context, builder, args[1], right))

        return _VECTOR(left, right), build

    return apply


def _define(instruction: str, *operators: Any) -> None:
    """Overload these Python operators for vectors, by one LLVM instruction."""
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FAST))
    for each in operators:
        overload(each)(lambda a, b: (lambda a, b: apply(a, b)) if _VECTOR in (a, b) else None)


sqrt, rint = _unary("sqrt"), _unary("rint")
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
