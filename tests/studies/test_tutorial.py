"""The tutorial notebooks run from top to bottom, with shorter trainings and studies."""

from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("default")]  # Jupyter's own


def run_notebook(name, folder, shortened):
    """Run a notebook with some of its code replaced, and count its pictures. It may not warn."""
    pytest.importorskip("stable_baselines3")
    nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
    notebook = nbformat.read(DOCS / name, as_version=4)
    for old, new in shortened.items():
        [cell] = [cell for cell in notebook.cells if old in cell.source]
        cell.source = cell.source.replace(old, new)
    nbclient.execute(notebook, cwd=folder, timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    said = "".join(output.text for output in outputs if output.get("name") == "stderr")
    assert [line for line in said.splitlines() if "is compiling" not in line] == []
    return sum("image/png" in output.get("data", {}) for output in outputs)


def test_the_first_tutorial_ends_with_a_figure(tmp_path):
    assert run_notebook("tutorial.ipynb", tmp_path, {"60_000": "1"}) == 4
    assert (tmp_path / "results/tutorial/power_dbm_difference.pdf").exists()


def test_the_second_tutorial_ends_with_a_figure_of_its_own_objective(tmp_path):
    shortened = {
        "40_000": "1",
        "max_episode_steps=4": "max_episode_steps=1",
        '[10, 25, 40]}, "episodes": 40': '[25]}, "episodes": 2',
    }
    assert run_notebook("tutorial-objective.ipynb", tmp_path, shortened) == 2
    assert (tmp_path / "results/objective/fair_rate.pdf").exists()
