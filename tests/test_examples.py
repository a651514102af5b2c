"""Each example opens as a notebook, and at a small size draws its picture and gives its answer."""

import runpy
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example(path, tmp_path, monkeypatch, capsys):
    question, *cells = jupytext.read(path).cells
    assert question.source.splitlines()[0].endswith("?")
    assert any(cell.cell_type == "code" for cell in cells)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLEETLAB_QUICK", "1")
    plt.switch_backend("agg")
    runpy.run_path(str(path))
    plt.close("all")
    assert (tmp_path / "out" / f"{path.stem.replace('_', '-')}.png").stat().st_size > 5000
    answer = capsys.readouterr().out
    assert any(letter.isdigit() for letter in answer)
    assert "..." not in answer  # pandas hides the columns that do not fit.
