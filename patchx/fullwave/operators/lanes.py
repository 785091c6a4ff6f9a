"""Eight floats that numba adds and multiplies as one, through its extension interface.

The fill looks one distance up in a table for several frequencies at once. numba's own vectoriser leaves so
short a loop alone, and it is then four times as slow. LLVM splits the lanes to suit any processor.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from patchx.fullwave.operators.reactions import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vectors(context: Any, builder: Any, signature: Any, values: list) -> list:
    """The arguments, with any plain number in every lane."""

    def spread(value: Any, kind: types.Type) -> Any:
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    pairs = zip(values, signature.args, strict=True)
    return [value if kind == _LANES else spread(value, kind) for value, kind in pairs]


def _arithmetic(operation: Any, instruction: str) -> None:
    def lower(context: Any, builder: Any, *given: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, *given), flags=["fast"])

    type_callable(operation)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(operation, *kinds)(lower)


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _arithmetic(getattr(operator, _prefix + _name), "f" + _name[-3:])


def _of_llvm(name: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: list) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, _vectors(context, builder, signature, values))

    return lower


root: Any = intrinsic(lambda _, lanes: (_LANES(lanes), _of_llvm("sqrt")))
size: Any = intrinsic(lambda _, lanes: (_LANES(lanes), _of_llvm("fabs")))
floor: Any = intrinsic(lambda _, lanes: (_LANES(lanes), _of_llvm("floor")))
larger: Any = intrinsic(lambda _, one, other: (_LANES(one, other), _of_llvm("maxnum")))
every: Any = intrinsic(lambda _, number: (_LANES(number), lambda *given: _vectors(*given)[0]))


def _address(context: Any, builder: Any, signature: Any, values: list) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _loaded(context: Any, builder: Any, *given: Any) -> Any:
    return builder.load(_address(context, builder, *given), align=8)


def _stored(context: Any, builder: Any, signature: Any, values: list) -> None:
    builder.store(values[2], _address(context, builder, signature, values), align=8)


# From and to a contiguous array of floats, as if it were flat. No bounds are checked.
load: Any = intrinsic(lambda _, array, at: (_LANES(array, types.intp), _loaded))
store: Any = intrinsic(lambda _, array, at, lanes: (types.void(array, types.intp, lanes), _stored))
