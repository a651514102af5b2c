"""Write the manual's generated pages. The scenario's comes from the models that validate it."""

import json
import re
import runpy
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fleetlab.campaign.schema import REGISTRIES
from fleetlab.campaign.settings import CampaignParams
from fleetlab.core.tables import TableFormat
from fleetlab.oracles.base import ORACLES
from fleetlab.sim import Scenario
from fleetlab.traffic.links import LinkSet

DOCS = Path(__file__).parents[1] / "docs"
SHARED = {TableFormat: "format", LinkSet: "links"}
INTRO = """# Scenario reference

A config is a YAML file. Its paths are relative to it, and `--set key.path=value` overrides any
key. Times of day are seconds or `HH:MM[:SS]`. A strategy is `{name: ..., parameter: ...}` or just
its name, and may be [your own](extending.md). `fleetlab init` writes a scenario to start from, and
a JSON Schema with which editors complete these keys.

`python scripts/write_reference.py` generates this page.
"""


def nested(annotation: Any) -> tuple[type[BaseModel], str] | None:
    """The model within a field's type, and what its key gains on the way."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, ""
    suffix = {dict: ".NAME", list: "[]"}.get(typing.get_origin(annotation), "")
    for argument in typing.get_args(annotation):
        if found := nested(argument):
            return found[0], suffix + found[1]
    return None


def one_line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, type) or value is None or value in ([], {}, (), ""):
        return ""
    if isinstance(value, BaseModel):
        return f"`{name}`" if (name := getattr(value, "name", "")) else ""
    return "`" + json.dumps(value, default=lambda _: "...").replace('"', "") + "`"


def section(title: str, model: type[BaseModel], inherited: Any = None) -> Iterator[str]:
    """A model's table, then those of the models within it."""
    rows, within = [], []
    for name, field in model.model_fields.items():
        old = inherited and inherited.model_fields.get(name)
        if old and (name == "name" or old.default == field.default):
            continue
        key, meaning = field.alias or name, one_line(field.description or (old and old.description))
        literals = "".join(re.findall(r"Literal\[(.*?)\]", str(field.annotation)))
        choices = [f"`{choice}`" for choice in re.findall(r"'(.*?)'", literals)]
        if any(choice not in meaning for choice in choices):
            meaning += f" One of {', '.join(choices)}.".replace("|", "\\|")
        inner, suffix = nested(field.annotation) or (None, "")
        inner = CampaignParams if (model, name) == (Scenario, "campaign") else inner
        if inner in SHARED:
            meaning += f" Keys: [`{SHARED[inner]}`](#{SHARED[inner]})."
        elif inner:
            meaning = meaning or one_line((inner.__doc__ or "").split("\n\n")[0])
            within.append((f"{title}.{key}{suffix}".removeprefix("."), inner))
        rows.append(f"| `{key}` | {default(field)} | {meaning.strip()} |")
    level = "###" if "." in title or ":" in title else "##"
    yield f"\n{level} `{title}`\n" if title else "\n## Top level\n"
    if inherited:
        yield one_line((model.__doc__ or "").split("\n\n")[0]) + "\n" * bool(rows)
    yield from ["| Key | Default | Meaning |", "|---|---|---|", *rows] if rows else []
    for path, inner in within:
        yield from section(path, inner)
        for registry in (r for r in REGISTRIES if r.base is inner):
            for name in registry.built_in:
                yield from section(f"{path}: {name}", registry.find(name), inner)


def reference() -> str:
    lines = [INTRO.rstrip(), *section("", Scenario), *section("oracles", ORACLES.base)]
    for name in ORACLES.built_in:
        lines += section(f"oracles.{name}", ORACLES.find(name), ORACLES.base)
    for model, title in SHARED.items():
        lines += section(title, model)
    return "\n".join(lines) + "\n"


def pages() -> dict[Path, str]:
    """Each generated page, and what it should hold."""
    others = runpy.run_path(str(Path(__file__).with_name("write_api.py")))
    texts = {"scenario": reference(), "commands": others["commands"](), "api": others["api"]()}
    return {DOCS / f"{name}.md": text for name, text in texts.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
