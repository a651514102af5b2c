"""Programs written against a release keep working. The records in released/ are never edited."""

import json
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(str(ROOT / "scripts" / "write_surface.py"))["surface"]()


@pytest.fixture(params=sorted((ROOT / "tests" / "released").iterdir()), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def takes_the_same_calls(old, new):
    """Whether old parameters keep their names, places and defaults, and new ones are optional."""
    placed, now_placed = ([p.strip("=") for p in ps if p[0] != "*"] for ps in (old, new))
    optional = {p.strip("*="): p.endswith("=") for p in old}
    now_optional = {p.strip("*="): p.endswith("=") for p in new}
    return (
        now_placed[: len(placed)] == placed
        and all(now_optional.get(name, -1) >= optional[name] for name in optional)
        and all(now_optional[name] or "..." in name for name in now_optional.keys() - optional)
    )


@pytest.mark.parametrize(
    ("new", "same"),
    [
        (["a", "b=", "*c="], True),
        (["a=", "b=", "c=", "*d="], True),
        (["a", "b", "*c="], False),
        (["a", "b=", "*c=", "*d"], False),
        (["a", "d=", "b=", "*c="], False),
        (["a", "b="], False),
    ],
)
def test_the_comparison_of_parameters(new, same):
    assert takes_the_same_calls(["a", "b=", "*c="], new) == same


@pytest.mark.parametrize("part", ["names", "flags", "keys"])
def test_nothing_released_is_gone(released, today, part):
    assert set(released[part]) - set(today[part]) == set()


def test_released_functions_take_the_same_calls(released, today):
    changed = {
        name: (old, new)
        for name, old in released["names"].items()
        if old is not None and not takes_the_same_calls(old, new := today["names"][name] or [])
    }
    assert changed == {}
