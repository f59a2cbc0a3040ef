"""Says in a user's words what is wrong with a settings document that msgspec has refused."""

import json
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import msgspec
from msgspec import inspect

from relay.formats.spelling import suggest

Keys = tuple[str | int, ...]

_SECRET_WORDS = ("password", "secret", "token")
_NO_LIMIT = 1e12  # the bound that only keeps out inf and nan


@dataclass(frozen=True, slots=True)
class Mistake:
    keys: Keys
    cause: str
    mend: str


def find_mistake(value: Any, kind: Any, keys: Keys = ()) -> Mistake:
    """The innermost thing that keeps `value` from being a `kind`. msgspec's own path leaves out the names in a dict."""
    shape = _shape(kind)
    is_table = isinstance(shape, type) and issubclass(shape, msgspec.Struct) and isinstance(value, dict)
    if is_table and (mistake := _key_mistake(value, shape, keys)):
        return mistake
    for key, part, part_kind in _parts(value, shape):
        if _refusal(part, part_kind):
            return find_mistake(part, part_kind, (*keys, key))
    if is_table:  # each key is right, so the table's own rule refused: it says "cause. Mend."
        cause, _, mend = _refusal(value, kind).partition(". ")
        return Mistake(keys, cause.rstrip("."), mend)
    if isinstance(value, dict) and get_origin(shape) is dict:
        for key in value:
            if _refusal(key, get_args(shape)[0]):
                return find_mistake(key, get_args(shape)[0], (*keys, key))
    return _value_mistake(value, inspect.type_info(kind), keys)


def _refusal(value: Any, kind: Any) -> str:
    try:
        msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        return str(error)
    return ""


def _shape(kind: Any) -> Any:
    """The type without its constraints and its `| None`."""
    if get_origin(kind) is Annotated:
        return _shape(get_args(kind)[0])
    options = [option for option in get_args(kind) if option is not NoneType]
    return _shape(options[0]) if get_origin(kind) in (Union, UnionType) and len(options) == 1 else kind


def _parts(value: Any, shape: Any) -> list[tuple[str | int, Any, Any]]:
    """The key, value and type of everything directly within a table or a list."""
    if isinstance(value, dict) and isinstance(shape, type) and issubclass(shape, msgspec.Struct):
        kinds = {field.encode_name: field.type for field in msgspec.structs.fields(shape)}
        return [(key, part, kinds[key]) for key, part in value.items()]
    if isinstance(value, dict) and get_origin(shape) is dict:
        return [(key, part, get_args(shape)[1]) for key, part in value.items()]
    if isinstance(value, list) and get_origin(shape) in (list, tuple):
        return [(index, part, get_args(shape)[0]) for index, part in enumerate(value)]
    return []


def _key_mistake(table: dict[str, Any], shape: type[msgspec.Struct], keys: Keys) -> Mistake | None:
    fields = {field.encode_name: field for field in msgspec.structs.fields(shape)}
    for key in table:
        if key not in fields:
            mend = suggest(key, fields) or f"Remove it, or move it to its own table. Known here: {', '.join(fields)}."
            return Mistake((*keys, key), f'there is no setting "{key}"', mend)
    for key, field in fields.items():
        if field.required and key not in table:
            wanted = _wanted(inspect.type_info(field.type), key)
            where = "" if keys or "table" in wanted else ", above the first [table]"
            return Mistake(keys, f'"{key}" is missing', f"Add it{where}: {wanted}.")
    return None


def _value_mistake(value: Any, kind: inspect.Type, keys: Keys) -> Mistake:
    name = next((key for key in reversed(keys) if isinstance(key, str)), "")
    if isinstance(value, dict | list):
        shown = "this table" if isinstance(value, dict) else "this list"
    elif any(word in name for word in _SECRET_WORDS):
        shown = "this value"
    else:
        shown = json.dumps(value, ensure_ascii=False, default=str)[:80] if isinstance(value, str | bool) else str(value)
    mend = f"Write {_wanted(kind, name)}."
    if isinstance(value, str) and isinstance(kind, inspect.LiteralType):
        mend = f"{suggest(value, map(str, kind.values))} {mend}".strip()
    elif isinstance(value, str) and isinstance(kind, inspect.FloatType | inspect.IntType):
        mend = f"Write {_wanted(kind, name)}, without quotes."
    return Mistake(keys, f"{shown} is not possible here", mend)


def _wanted(kind: inspect.Type, name: str) -> str:
    match kind:
        case inspect.Metadata():
            return _wanted(kind.type, name)
        case inspect.UnionType():
            return ", or ".join(_wanted(one, name) for one in kind.types if not isinstance(one, inspect.NoneType))
        case inspect.LiteralType():
            return "one of " + ", ".join(json.dumps(value) for value in kind.values)
        case inspect.FloatType() | inspect.IntType():
            return _wanted_number(kind)
        case inspect.StrType():
            length = f" of {kind.min_length or 0} to {kind.max_length} characters" if kind.max_length else ""
            return f"text{length} in quotes" + (f" that matches {kind.pattern}" if kind.pattern else "")
        case inspect.BoolType():
            return "true or false"
        case inspect.CollectionType():
            count = f"{kind.min_length or 0} to {kind.max_length} " if kind.max_length else ""
            if isinstance(kind.item_type, inspect.StructType):
                return f"{count}tables, each headed [[{name}]]"
            return f"a list of {count}values in brackets, each {_wanted(kind.item_type, name)}"
        case inspect.DictType() if isinstance(kind.value_type, inspect.StructType):
            return f"tables, each headed [{name}.NAME]"
    return "a table of keys and values"


def _wanted_number(kind: inspect.FloatType | inspect.IntType) -> str:
    bounds = (("above", kind.gt), ("at least", kind.ge), ("below", kind.lt), ("at most", kind.le))
    limits = [f"{word} {bound:g}" for word, bound in bounds if bound is not None and abs(bound) < _NO_LIMIT]
    noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
    return f"{noun} that is {' and '.join(limits)}" if limits else noun
