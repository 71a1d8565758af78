"""Finding and reading recipes.

A recipe is a TOML file with `method`, `description` and `seed`; every other key is a setting of
the method. `extends = "NAME"` (or a path, relative to the file) starts from another recipe.
"""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ectopy.errors import EctopyError
from ectopy_training.settings import checked

FORMAT_VERSION = 1
BUILT_IN = Path(__file__).parent / "recipes"
_SEED_LIMIT = 2**31


@dataclass(frozen=True)
class Recipe:
    name: str
    method: str
    description: str
    seed: int
    settings: Mapping[str, Any]
    """As written; the method's `Settings` class checks them and supplies the defaults."""


def list_recipes() -> list[Recipe]:
    """The built-in recipes, by name."""
    return [load_recipe(name) for name in _built_in_names()]


def load_recipe(recipe: str | Path, overrides: Mapping[str, Any] | None = None) -> Recipe:
    """Read a built-in recipe or a file. An override's key may be dotted, as in `fit.epochs`."""
    path = _find(recipe, Path())
    table = _read(path, ())
    for key, value in (overrides or {}).items():
        for part in reversed(key.split(".")):
            value = {part: value}
        table = _merge(table, value)

    def take(key: str, kind: type) -> Any:
        if key not in table:
            raise EctopyError(f"the recipe {path} has no `{key}`; add it")
        return checked(kind, table.pop(key), key)

    method, description, seed = take("method", str), take("description", str), take("seed", int)
    if not 0 <= seed < _SEED_LIMIT:
        raise EctopyError(f"the seed {seed} is out of range; choose from 0 to {_SEED_LIMIT - 1}")
    return Recipe(path.stem, method, description, seed, table)


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `key=value` pairs. A value is TOML, or else taken as a bare string."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise EctopyError(f"cannot read the setting {assignment!r}; write it as key=value")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text
    return overrides


def _built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def _find(recipe: str | Path, relative_to: Path) -> Path:
    if recipe in _built_in_names():
        return BUILT_IN / f"{recipe}.toml"
    if (path := relative_to / recipe).is_file():
        return path
    names = ", ".join(_built_in_names())
    raise EctopyError(f"there is no recipe {str(recipe)!r}; give a TOML file or one of: {names}")


def _read(path: Path, descendants: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in descendants:
        raise EctopyError(f"the recipe {path} extends itself; remove an `extends` from the loop")
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise EctopyError(f"cannot read the recipe {path} as TOML: {error}") from error
    version = checked(int, table.pop("format_version", FORMAT_VERSION), "format_version")
    if version > FORMAT_VERSION:
        raise EctopyError(f"the recipe {path} has the newer format {version}; upgrade ectopy")
    if "extends" not in table:
        return table
    parent = _find(checked(str, table.pop("extends"), "extends"), path.parent)
    return _merge(_read(parent, (*descendants, path.resolve())), table)


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merge(merged[key], value) if both_tables else value
    return merged
