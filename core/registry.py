"""How a config names a strategy: built in, by entry point, or as `my_module:MyClass`."""

import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ValidationInfo, model_validator

from .errors import suggest
from .params import Params, config_folder, walk


class Strategy(Params):
    """A pluggable behaviour. Its fields are its parameters; it keeps state in `_names`.

    Every run works on its own copy.
    """

    name: str = ""
    """A built-in name, an entry point's name, or `my_module:MyClass`."""

    @model_validator(mode="before")
    @classmethod
    def _name_after_class(cls, data: Any) -> Any:
        # An instance made in Python must still be found again from a stored scenario.
        field = cls.model_fields["name"]
        key = field.alias or "name"
        if isinstance(data, Mapping) and not (data.get(key) or field.default):
            return {**data, key: f"{cls.__module__}:{cls.__qualname__}"}
        return data


S = TypeVar("S", bound=Strategy)
T = TypeVar("T")


class Registry(Generic[S]):
    """The strategies of one kind. Entry points belong to the group `fleetlab.<kind>s`."""

    def __init__(
        self, kind: str, base: type[S], built_in: Mapping[str, str], key: str = "name"
    ) -> None:
        self.kind, self.base, self.built_in, self.key = kind, base, built_in, key

    def build(self, value: Any, info: ValidationInfo) -> S:
        """A pydantic validator that turns `{name: ..., parameter: ...}` into the strategy."""
        if isinstance(value, self.base):
            return value
        if isinstance(value, str):
            value = {self.key: value}
        if not isinstance(value, Mapping) or not isinstance(value.get(self.key), str):
            raise ValueError(f"a {self.kind} needs a '{self.key}'. {suggest('', self.built_in)}")
        found = self.find(value[self.key], config_folder(info))
        return found.model_validate(value, context=info.context)

    def find(self, name: str, folder: Path | None = None) -> type[S]:
        """The class called `name`. A user's module may lie in `folder` or the working directory."""
        if ":" in name:
            return import_class(name, self.base, [folder or Path.cwd(), Path.cwd()])
        return import_class(self.built_in.get(name) or self._entry_point(name), self.base)

    def _entry_point(self, name: str) -> str:
        points = metadata.entry_points(group=f"fleetlab.{self.kind.replace(' ', '_')}s")
        if name not in points.names:
            known = [*self.built_in, *points.names]
            raise ValueError(f"unknown {self.kind} '{name}'. {suggest(name, known)}")
        return points[name].value


def import_class(target: str, base: type[T], folders: Sequence[Path] = ()) -> type[T]:
    """The subclass of `base` named `module:Class`, whose module may lie in one of `folders`."""
    found, (module_name, _, class_name) = import_named(target, folders), target.partition(":")
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ValueError(f"'{module_name}' has no {base.__name__} called '{class_name}'")
    return found


def import_named(target: str, folders: Sequence[Path] = ()) -> Any:
    """Whatever `module:name` is, or None if the module has no such thing."""
    module_name, _, name = target.partition(":")
    for folder in folders:
        if str(folder) not in sys.path:
            sys.path.append(str(folder))  # Last, so that it never hides an installed package.
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"cannot import '{module_name}': {cause}") from error
    return getattr(module, name, None)


def plugin_files(settings: object) -> set[Path]:
    """The source files of the user's own classes that some settings name."""
    modules = {value.__module__ for value in walk(settings) if isinstance(value, Strategy | type)}
    own = (sys.modules.get(name) for name in modules if not name.startswith("fleetlab."))
    return {Path(file) for module in own if (file := getattr(module, "__file__", None))}
