"""The tutorial notebook runs from top to bottom, with a shorter training."""

from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.ipynb"


@pytest.mark.slow
@pytest.mark.filterwarnings("default")  # Jupyter's own
def test_the_tutorial_ends_with_a_figure_and_warns_of_nothing(tmp_path):
    pytest.importorskip("stable_baselines3")
    nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
    notebook = nbformat.read(TUTORIAL, as_version=4)
    [training] = [cell for cell in notebook.cells if "60_000" in cell.source]
    training.source = training.source.replace("60_000", "1")
    nbclient.execute(notebook, cwd=tmp_path, timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    said = "".join(output.text for output in outputs if output.get("name") == "stderr")
    assert [line for line in said.splitlines() if "is compiling" not in line] == []
    assert (tmp_path / "results/tutorial/power_dbm_difference.pdf").exists()
