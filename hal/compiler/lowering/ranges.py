"""Loops over a `range`. Numba's iterator is the address of the next value, the stop, the step and that of a count."""

from typing import Any

from numba.core import cgutils, ir, ir_utils, types
from numba.core.lowering import Lower


class RangeLower(Lower):  # type: ignore[misc]
    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        if expression.op == "getiter" and result_type == types.range_iter64_type and self._counts_up(expression.value):
            return self._iterator(self.loadvar(expression.value.name))
        if expression.op == "iternext" and self.typeof(expression.value.name) == types.range_iter64_type:
            return self._next(self.loadvar(expression.value.name))
        return super().lower_expr(result_type, expression)

    def _counts_up(self, value: Any) -> bool:
        """Whether this is a range with no step of its own."""
        made = ir_utils.guard(ir_utils.get_definition, self.func_ir, value)
        if not (isinstance(made, ir.Expr) and made.op == "call" and len(made.args) < 3 and not made.vararg):
            return False
        return getattr(self.typeof(made.func.name), "typing_key", None) is range

    def _iterator(self, span: Any) -> Any:
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, span, 3)
        value_at, count_at = (cgutils.alloca_once_value(builder, each) for each in (start, builder.sub(stop, start)))
        return cgutils.make_anonymous_struct(builder, (value_at, stop, step, count_at))

    def _next(self, iterator: Any) -> Any:
        """The value, and whether there is one."""
        builder = self.builder
        value_at, _, step, count_at = cgutils.unpack_tuple(builder, iterator, 4)
        value, count = builder.load(value_at), builder.load(count_at)
        builder.store(builder.add(value, step), value_at)
        builder.store(builder.sub(count, count.type(1), flags=["nsw"]), count_at)
        return cgutils.make_anonymous_struct(builder, (value, builder.icmp_signed(">", count, count.type(0))))
