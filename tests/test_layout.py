"""The shape of the source tree."""

import ast
import graphlib
import importlib
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ROWS = [
    {"core", "configs"},
    {"network", "results"},
    {"dispatch", "demand", "traffic"},
    {"engine"},
    {"agents", "oracles", "calibration"},
    {"sim"},
    {"campaign"},
    {"report"},
    {"cli"},
]
ROW = {folder: row for row, folders in enumerate(ROWS) for folder in folders}


SOURCES = {
    path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8"))
    for folder in ROW
    for path in (ROOT / folder).rglob("*.py")
}


def imported_files(path):
    """Every source file that one imports: at its top, in a function, or for types alone."""
    for node in ast.walk(SOURCES[path]):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                stems = module / alias.name, module
                files = [Path(f"{stem}{end}") for stem in stems for end in (".py", "/__init__.py")]
                found = [file for file in files if file in SOURCES]
                assert found, f"{path} imports {module}, which is not there"
                yield found[0]
        elif isinstance(node, ast.ImportFrom | ast.Import):
            names = [getattr(node, "module", None) or alias.name for alias in node.names]
            assert not any(name.startswith("fleetlab") for name in names), f"{path}: be relative"


def test_a_folder_imports_only_from_rows_below_its_own():
    for path in SOURCES:
        for other in {file.parts[0] for file in imported_files(path)} - {path.parts[0]}:
            assert ROW[other] < ROW[path.parts[0]], f"{path} imports {other}"


def test_no_files_import_one_another_in_a_circle():
    graph = {path: set(imported_files(path)) for path in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


@pytest.mark.parametrize(
    ("arrays", "owners"),
    [("schedules", {"dispatch", "engine"}), ("roads", {"traffic", "engine", "oracles"})],
)
def test_only_their_owner_and_the_compiled_loop_touch_the_arrays(arrays, owners):
    """Oracles have `roads` of their own."""
    users = {
        path.parts[0]
        for path, tree in SOURCES.items()
        if any(isinstance(node, ast.Attribute) and node.attr == arrays for node in ast.walk(tree))
    }
    assert users == owners


def test_the_tests_mirror_the_folders():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert folders - {path.parent for path in SOURCES} == {Path()}


def test_every_package_on_disk_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    tops = {path.parent.name for path in ROOT.glob("*/__init__.py")}
    found = [path.parent for top in tops for path in (ROOT / top).rglob("__init__.py")]
    assert tops == set(ROW)
    assert set(listed) == {".".join(["fleetlab", *path.relative_to(ROOT).parts]) for path in found}


@pytest.mark.parametrize("folder", sorted(ROW.keys() - {"configs", "engine"}))
def test_every_promised_name_exists(folder):
    module = importlib.import_module(f"fleetlab.{folder}")
    assert module.__all__
    assert [name for name in module.__all__ if not hasattr(module, name)] == []
