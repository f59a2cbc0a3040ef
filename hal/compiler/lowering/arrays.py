"""An array's length, its elements and its rows."""

from typing import Any

from numba.core import cgutils, ir, types
from numba.core.lowering import Lower
from numba.np.arrayobj import load_item, store_item


class ArrayLower(Lower):  # type: ignore[misc]
    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        if expression.op in ("getitem", "static_getitem"):
            array, index = expression.value, expression.index if expression.op == "getitem" else expression.index_var
            if (axes_left := self._axes_left(array, index)) == 0:
                return self._element(result_type, array, index)
            if axes_left and result_type == self.fndesc.calltypes[expression].return_type:
                return self._row(result_type, array, index)
        return super().lower_expr(result_type, expression)

    def lower_call(self, result_type: Any, expression: Any) -> Any:
        if getattr(self.typeof(expression.func.name), "typing_key", None) is len and not expression.vararg:
            (given,) = expression.args
            if isinstance(kind := self.typeof(given.name), types.Array) and kind.ndim:
                return self.context.cast(self.builder, self._axes(given, "shape")[0], types.intp, result_type)
        return super().lower_call(result_type, expression)

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign):  # numba would first put it into words, for a debugger
            name = statement.target.name
            self.storevar(self.lower_assign(self.typeof(name), statement), name)
            return
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            array, index = (
                statement.target,
                statement.index if isinstance(statement, ir.SetItem) else statement.index_var,
            )
            if self._axes_left(array, index) == 0 and isinstance((kind := self.typeof(array.name)).dtype, types.Number):
                element = self._cast_var(statement.value, kind.dtype)
                store_item(self.context, self.builder, kind, element, self._address(array, index))
                return
        super().lower_inst(statement)

    def _axes_left(self, array: Any, index: Any) -> int | None:
        """None unless an array is given whole numbers for its first axes."""
        if index is None or not isinstance(kind := self.typeof(array.name), types.Array):
            return None
        places = _place_types(self.typeof(index.name))
        is_plain = isinstance(kind.dtype, types.Number | types.Record)
        return kind.ndim - len(places) if is_plain and all(isinstance(each, types.Integer) for each in places) else None

    def _element(self, result_type: Any, array: Any, index: Any) -> Any:
        kind = self.typeof(array.name)
        value = load_item(self.context, self.builder, kind, self._address(array, index))
        return self.context.cast(self.builder, value, kind.dtype, result_type)

    def _row(self, row_type: Any, array: Any, index: Any) -> Any:
        builder, model = self.builder, self.context.data_model_manager[row_type]
        shape, strides = (self._axes(array, name)[-row_type.ndim :] for name in ("shape", "strides"))
        size = shape[0]
        for length in shape[1:]:
            size = builder.mul(size, length, flags=["nsw"])
        fields = {"nitems": size, "itemsize": self._field(array, "itemsize"), "data": self._address(array, index)}
        fields |= {"shape": cgutils.pack_array(builder, shape), "strides": cgutils.pack_array(builder, strides)}
        row = model.get_value_type()(None)  # nothing owns it
        for name, value in fields.items():
            row = builder.insert_value(row, value, model.get_field_position(name))
        return row

    def _address(self, array: Any, index: Any) -> Any:
        builder, layout, index_type = self.builder, self.typeof(array.name).layout, self.typeof(index.name)
        given, shape = self.loadvar(index.name), self._axes(array, "shape")
        given = cgutils.unpack_tuple(builder, given) if isinstance(index_type, types.BaseTuple) else [given]
        places = []
        for value, place_type, length in zip(given, _place_types(index_type), shape, strict=False):
            place = self.context.cast(builder, value, place_type, types.intp)
            if place_type.signed:  # a negative index counts from the end
                place = builder.select(cgutils.is_neg_int(builder, place), builder.add(place, length), place)
            places.append(place)
        strides = self._axes(array, "strides") if layout == "A" else ()
        return cgutils.get_item_pointer2(
            self.context, builder, self._field(array, "data"), shape, strides, layout, places
        )

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return self.builder.extract_value(self.loadvar(array.name), model.get_field_position(name))

    def _axes(self, array: Any, name: str) -> list[Any]:
        return list(cgutils.unpack_tuple(self.builder, self._field(array, name)))


def _place_types(index_type: Any) -> tuple[Any, ...]:
    return tuple(index_type) if isinstance(index_type, types.BaseTuple) else (index_type,)
