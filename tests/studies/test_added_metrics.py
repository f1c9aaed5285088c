"""A metric that is added to METRICS reaches every table, file and figure, and outlives its code."""

import csv
import json

import numpy as np
import pytest

import pinch_studies
from pinch_baselines import make_policy
from pinch_gym.metrics import METRICS, Metric
from pinch_studies.sweeps import dispatch, report, running

TRAVEL_CM = Metric(
    name="travel_cm",
    label="motor wear",
    heading="wear",
    unit="cm/step",
    more_is_better=False,
    compute=lambda info: 100 * info["moved_m"],
    number_format=".1f",
)
SHORT = {"env": "PinchTracking-v0", "episodes": 3, "max_episode_steps": 3, "progress": False}
CONTENDERS = {"still": lambda env: make_policy("center", env), "busy": "random"}


def compared():
    return pinch_studies.compare(CONTENDERS, **SHORT)


def swept():
    contenders = CONTENDERS | {"busy": lambda env: make_policy("random", env)}  # in this process
    return pinch_studies.sweep(contenders, grid={"epsilon": [0.1]}, **SHORT)


@pytest.fixture(scope="module", params=[compared, swept])
def saved(request, tmp_path_factory):
    """A result with the added metric, and its folder. The metric is gone again afterwards."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(METRICS, TRAVEL_CM.name, TRAVEL_CM)
        result = request.param()
        return result, result.save(tmp_path_factory.mktemp("result"))


def mean_travel_cm(result):
    return 100 * np.asarray(result.mean("busy", "moved_m")).item()


def axis_labels(figure):
    labels = [label for panel in figure.axes for label in (panel.get_xlabel(), panel.get_ylabel())]
    return [" ".join(label.split()) for label in labels]


@pytest.mark.slow
def test_an_added_metric_is_shown_with_its_words_unit_and_format(saved, monkeypatch):
    monkeypatch.setitem(METRICS, TRAVEL_CM.name, TRAVEL_CM)
    result, folder = saved
    expected_cm = mean_travel_cm(result)
    assert expected_cm > 0
    assert result.mean("busy", "travel_cm") == pytest.approx(expected_cm)
    page = (folder / "report.html").read_text(encoding="utf-8")
    stored_table = (folder / "means.tex").read_text(encoding="utf-8")
    for text in repr(result), result._repr_html_(), result.to_latex(), page, stored_table:
        assert "wear" in text
        assert "cm/step" in text
        assert f"{expected_cm:.1f}" in text
    assert "Motor wear (cm/step)" in axis_labels(result.plot("means", "travel_cm"))
    differences = result.plot("differences", "travel_cm")
    assert "Motor wear relative to still (cm/step)" in axis_labels(differences)


@pytest.mark.slow
def test_an_added_metric_is_in_the_files_and_the_default_figures(saved, monkeypatch):
    monkeypatch.setitem(METRICS, TRAVEL_CM.name, TRAVEL_CM)
    result, folder = saved
    with (folder / "episodes.csv").open() as file:
        values = [
            float(row["travel_cm"]) for row in csv.DictReader(file) if row["policy"] == "busy"
        ]
    assert np.mean(values) == pytest.approx(mean_travel_cm(result))
    if isinstance(result, pinch_studies.Comparison):
        stored = json.loads((folder / "comparison.json").read_text())["policies"]["busy"]
        assert "Motor wear relative to still (cm/step)" in axis_labels(result.plot())
    else:
        stored = json.loads((folder / "sweep.json").read_text())["results"][1]
        assert (folder / "travel_cm_difference.png").is_file()
    assert stored["metrics"]["travel_cm"]["mean"] == pytest.approx(np.mean(values))


@pytest.mark.slow
def test_a_stored_metric_that_is_unknown_here_keeps_its_words(saved, tmp_path):
    result, folder = saved
    assert "travel_cm" not in METRICS
    loaded = pinch_studies.load(folder)
    assert loaded.mean("busy", "travel_cm") == pytest.approx(mean_travel_cm(result))
    assert "cm/step" in repr(loaded)
    assert "wear" in loaded.to_latex("travel_cm")
    assert "Motor wear (cm/step)" in axis_labels(loaded.plot("means", "travel_cm"))
    assert "wear" in (loaded.save(tmp_path) / "report.html").read_text(encoding="utf-8")


def test_a_sweep_warns_of_kept_jobs_that_lack_an_added_metric(tmp_path, monkeypatch):
    def run_here(jobs, count):
        for key, planned in jobs.items():
            yield key, running.run_job(planned.job)

    monkeypatch.setattr(dispatch, "run_locally", run_here)
    monkeypatch.setattr(report, "_pictures", lambda table: [])
    assert pinch_studies.sweep(["center"], out=tmp_path, **SHORT).warnings == []
    monkeypatch.setitem(METRICS, TRAVEL_CM.name, TRAVEL_CM)
    with pytest.warns(UserWarning, match="1 jobs were run without the metric travel_cm"):
        pinch_studies.sweep(["center"], out=tmp_path, **SHORT)
