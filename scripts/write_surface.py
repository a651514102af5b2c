"""Record what a release promises: python scripts/write_surface.py tests/released/VERSION.json"""

import importlib
import inspect
import json
import pkgutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pydantic
import typer.main

import fleetlab.core
from fleetlab.campaign.schema import config_schema
from fleetlab.cli.app import app

ROOT = Path(fleetlab.core.__file__).parents[1]


def surface() -> dict[str, Any]:
    """Every public name with its parameters, every flag, and every config key."""
    schema = config_schema()
    return {
        "names": dict(sorted(pair for module in _modules() for pair in _names(module))),
        "flags": sorted(_flags(typer.main.get_command(app), "fleetlab")),
        "keys": sorted(set(_keys(schema, schema.get("$defs", {}), ""))),
    }


def parameters(function: Any) -> list[str]:
    """Each parameter's name, after `*` if it must be named, and before `=` if it has a default."""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "*...", "VAR_KEYWORD": "**..."}
    return [
        marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def _modules() -> Iterator[Any]:
    for folder in sorted(path.parent for path in ROOT.glob("*/__init__.py")):
        package = f"fleetlab.{folder.name}"
        inner = (found.name for found in pkgutil.walk_packages([str(folder)], f"{package}."))
        for name in (package, *(name for name in inner if not name.endswith("__main__"))):
            yield importlib.import_module(name)


def _names(module: Any) -> Iterator[tuple[str, list[str] | None]]:
    for name in getattr(module, "__all__", ()):
        path, value = f"{module.__name__}:{name}", getattr(module, name)
        if not inspect.isclass(value):
            yield path, parameters(value) if inspect.isfunction(value) else None
            continue
        own = [kind for kind in value.__mro__ if kind.__module__.startswith("fleetlab.")]
        built_here = any({"__init__", "_fields"} & vars(kind).keys() for kind in own)
        yield path, parameters(value) if built_here else None
        fields = value.model_fields if issubclass(value, pydantic.BaseModel) else ()
        members = {*fields, *(member for kind in own for member in vars(kind))}
        for member in members - {"model_config", "model_post_init"}:
            if not member.startswith("_"):
                found = getattr(value, member, None)
                yield f"{path}.{member}", parameters(found) if callable(found) else None


def _flags(command: Any, path: str) -> Iterator[str]:
    yield path
    arguments = 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            arguments += 1
            yield f"{path} <{arguments}>"
        else:
            yield from (f"{path} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _flags(inner, f"{path} {name}")


def _keys(schema: Any, definitions: dict[str, Any], path: str) -> Iterator[str]:
    """Dotted keys, with `[name]` after a strategy's and `=word` for each fixed choice."""
    if not isinstance(schema, dict):
        return
    if "$ref" in schema:
        yield from _keys(definitions[schema["$ref"].rpartition("/")[2]], definitions, path)
    yield from (f"{path}={word}" for word in schema.get("enum", ()))
    for option in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
        yield from _keys(option, definitions, path)
    properties = schema.get("properties", {})
    for key in ("name", "model"):
        if named := properties.get(key, {}).get("const"):
            path = f"{path}[{named}]"
    for key, inner in properties.items():
        yield (dotted := f"{path}.{key}".lstrip("."))
        yield from _keys(inner, definitions, dotted)
    for key in ("items", "additionalProperties"):
        yield from _keys(schema.get(key), definitions, f"{path}.*")


if __name__ == "__main__":
    parts = surface()
    names = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in parts.pop("names").items())
    text = json.dumps(parts, indent=1).removesuffix("\n}") + f',\n "names": {{\n{names}\n }}\n}}\n'
    Path(sys.argv[1]).write_text(text, encoding="utf-8")
