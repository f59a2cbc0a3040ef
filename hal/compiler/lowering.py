"""Writes a kernel's commonest operations straight into LLVM's code: arithmetic, and an array's elements.

Numba would copy each array and each complex number to the stack and read it back, which takes three times the
instructions to write, to parse and to optimise away again. All else is left to it.
"""

import operator
from typing import Any

from numba.core import cgutils, ir, types
from numba.core.lowering import Lower
from numba.np.arrayobj import load_item, store_item

_ARITHMETIC = (operator.add, operator.sub, operator.mul)


class DirectLower(Lower):  # type: ignore[misc]
    def lower_binop(self, result_type: Any, expression: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        if operation not in _ARITHMETIC or {*signature.args, signature.return_type} != {types.complex128}:
            return super().lower_binop(result_type, expression, operation)
        builder = self.builder
        (a, b), (c, d) = (
            cgutils.unpack_tuple(builder, self._cast_var(operand, types.complex128), 2)
            for operand in (expression.lhs, expression.rhs)
        )
        if operation is operator.mul:
            real = builder.fsub(builder.fmul(a, c), builder.fmul(b, d))
            imaginary = builder.fadd(builder.fmul(a, d), builder.fmul(b, c))
        else:
            combine = builder.fadd if operation is operator.add else builder.fsub
            real, imaginary = combine(a, c), combine(b, d)
        result = cgutils.make_anonymous_struct(builder, (real, imaginary))
        return self.context.cast(builder, result, types.complex128, result_type)

    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        if expression.op == "getitem" and self._is_element(expression.value, expression.index):
            return self._load(result_type, expression.value, expression.index)
        if expression.op == "static_getitem" and self._is_element(expression.value, expression.index_var):
            return self._load(result_type, expression.value, expression.index_var)
        return super().lower_expr(result_type, expression)

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign):
            name = statement.target.name
            self.storevar(self.lower_assign(self.typeof(name), statement), name)
        elif isinstance(statement, ir.SetItem) and self._is_element(statement.target, statement.index):
            self._store(statement.target, statement.index, statement.value)
        elif isinstance(statement, ir.StaticSetItem) and self._is_element(statement.target, statement.index_var):
            self._store(statement.target, statement.index_var, statement.value)
        else:
            super().lower_inst(statement)

    def _is_element(self, array: Any, index: Any) -> bool:
        """Whether this is a whole number for each axis of a plain array of numbers."""
        array_type = self.typeof(array.name)
        if index is None or not isinstance(array_type, types.Array) or not isinstance(array_type.dtype, types.Number):
            return False
        places = _place_types(self.typeof(index.name))
        return len(places) == array_type.ndim and all(isinstance(place, types.Integer) for place in places)

    def _load(self, result_type: Any, array: Any, index: Any) -> Any:
        array_type = self.typeof(array.name)
        value = load_item(self.context, self.builder, array_type, self._address(array, index))
        return self.context.cast(self.builder, value, array_type.dtype, result_type)

    def _store(self, array: Any, index: Any, value: Any) -> None:
        array_type = self.typeof(array.name)
        element = self._cast_var(value, array_type.dtype)
        store_item(self.context, self.builder, array_type, element, self._address(array, index))

    def _address(self, array: Any, index: Any) -> Any:
        builder, array_type, index_type = self.builder, self.typeof(array.name), self.typeof(index.name)
        whole, field = self.loadvar(array.name), self.context.data_model_manager[array_type].get_field_position
        given = self.loadvar(index.name)
        given = cgutils.unpack_tuple(builder, given) if isinstance(index_type, types.BaseTuple) else [given]
        shape = [builder.extract_value(whole, [field("shape"), axis]) for axis in range(array_type.ndim)]
        places = []
        for value, place_type, length in zip(given, _place_types(index_type), shape, strict=True):
            place = self.context.cast(builder, value, place_type, types.intp)
            if place_type.signed:  # a negative index counts from the end
                place = builder.select(cgutils.is_neg_int(builder, place), builder.add(place, length), place)
            places.append(place)
        is_strided = array_type.layout == "A"
        strides = [builder.extract_value(whole, [field("strides"), axis]) for axis in range(len(shape)) if is_strided]
        data = builder.extract_value(whole, field("data"))
        return cgutils.get_item_pointer2(self.context, builder, data, shape, strides, array_type.layout, places)


def _place_types(index_type: Any) -> tuple[Any, ...]:
    return tuple(index_type) if isinstance(index_type, types.BaseTuple) else (index_type,)
