"""Arithmetic."""

import operator
from typing import Any

from numba.core import cgutils, types
from numba.core.lowering import Lower
from numba.cpython.builtins import do_minmax

EXTREMES = {max: operator.gt, min: operator.lt}


class NumberLower(Lower):  # type: ignore[misc]
    def lower_binop(self, result_type: Any, expression: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        kinds = set(signature.args)
        is_real = kinds in ({types.float64}, {types.int64}) and operation is not operator.pow
        is_complex = kinds == {types.complex128} and operation in (operator.add, operator.sub, operator.mul)
        if not (is_real or is_complex):
            return super().lower_binop(result_type, expression, operation)
        operands = [self._cast_var(each, signature.args[0]) for each in (expression.lhs, expression.rhs)]
        if is_real:
            result = self.context.get_function(operation, signature)(self.builder, operands)
        else:
            result = _complex(self.builder, operation, *operands)
        return self.context.cast(self.builder, result, signature.return_type, result_type)

    def lower_call(self, result_type: Any, expression: Any) -> Any:
        function, signature = self.typeof(expression.func.name), self.fndesc.calltypes[expression]
        if not is_extreme(function, signature.args):
            return super().lower_call(result_type, expression)
        values = self.fold_call_args(function, signature, expression.args, expression.vararg, ())
        result = do_minmax(self.context, self.builder, signature.args, values, EXTREMES[function.typing_key])
        return self.context.cast(self.builder, result, signature.return_type, result_type)


def is_extreme(function: Any, arguments: Any) -> bool:
    """Whether this is `max` or `min` of real numbers, for which numba would compile a function each time."""
    is_of_reals = len(arguments) > 1 and all(isinstance(each, types.Integer | types.Float) for each in arguments)
    return is_of_reals and isinstance(function, types.Function) and function.typing_key in EXTREMES


def _complex(builder: Any, operation: Any, one: Any, other: Any) -> Any:
    (a, b), (c, d) = (cgutils.unpack_tuple(builder, each, 2) for each in (one, other))
    if operation is operator.mul:
        real = builder.fsub(builder.fmul(a, c), builder.fmul(b, d))
        imaginary = builder.fadd(builder.fmul(a, d), builder.fmul(b, c))
    else:
        combine = builder.fadd if operation is operator.add else builder.fsub
        real, imaginary = combine(a, c), combine(b, d)
    return cgutils.make_anonymous_struct(builder, (real, imaginary))
