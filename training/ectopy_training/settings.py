"""Checking a recipe's values into a method's frozen dataclass."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import PurePath
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from ectopy.errors import EctopyError

_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "a string"}


def checked(kind: Any, value: Any, key: str = "") -> Any:
    """Return `value` as `kind`, or refuse it by its `key`.

    A kind is bool, int, float, str, a Literal, `tuple[X, ...]`, `X | None` (TOML has no null, so
    None can only be a default), or a dataclass of these, which is a table in the recipe.
    """
    origin, arguments = get_origin(kind), get_args(kind)
    if dataclasses.is_dataclass(kind):
        return _checked_table(kind, value, key)
    if origin in (Union, UnionType):
        (present,) = (argument for argument in arguments if argument is not NoneType)
        return checked(present, value, key)
    if origin is Literal:
        if not any(type(value) is type(choice) and value == choice for choice in arguments):
            raise _wrong(key, value, "one of " + ", ".join(map(repr, arguments)))
        return value
    if origin is tuple:
        if arguments[0] is str and isinstance(value, str | PurePath):
            value = [value]
        if not isinstance(value, list | tuple):
            raise _wrong(key, value, "a list")
        return tuple(checked(arguments[0], item, f"{key}[{i}]") for i, item in enumerate(value))
    if kind is str and isinstance(value, PurePath):
        return str(value)
    if kind is float and type(value) is int:
        return float(value)
    if type(value) is not kind or (kind is float and not math.isfinite(value)):
        raise _wrong(key, value, _KIND_NAMES[kind])
    return value


def require_at_least(minimum: float, settings: object, *names: str) -> None:
    """For a `__post_init__`: refuse each named field that is below `minimum`. None passes."""
    for name in names:
        value = getattr(settings, name)
        if value is not None and value < minimum:
            raise _wrong(name, value, f"at least {minimum}")


def require_share(settings: object, name: str) -> None:
    """For a `__post_init__`: refuse a field that is not from 0 to below 1."""
    if not 0 <= (value := getattr(settings, name)) < 1:
        raise _wrong(name, value, "from 0 to below 1")


def as_table(settings: Any) -> dict[str, Any]:
    """The settings with every default spelled out, ready to be written as TOML."""
    return dataclasses.asdict(
        settings, dict_factory=lambda items: {k: v for k, v in items if v is not None}
    )


def _checked_table(kind: Any, table: Any, key: str) -> Any:
    if not isinstance(table, Mapping):
        raise _wrong(key, table, "a table")
    prefix = f"{key}." if key else ""
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for name in table:
        if name not in fields:
            known = ", ".join(prefix + field for field in fields)
            raise EctopyError(f"there is no setting {prefix + name!r}; choose from: {known}")
    for name, field in fields.items():
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and name not in table:
            raise EctopyError(f"the recipe lacks the setting {prefix + name!r}; add it")
    hints = get_type_hints(kind)
    return kind(**{name: checked(hints[name], table[name], prefix + name) for name in table})


def _wrong(key: str, value: Any, expected: str) -> EctopyError:
    return EctopyError(f"the setting {key!r} is {value!r}; it must be {expected}")
