"""The results that ship with the package are today's, and the pages are generated from them."""

import importlib
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_name
from PIL import Image

from pinch_gym.envs.catalog import env_settings
from pinch_gym.envs.evaluation import episode_seeds
from pinch_studies.benchmarks import protocol
from pinch_studies.benchmarks.protocol import TASKS
from pinch_studies.benchmarks.published import DATA, read_rows
from pinch_studies.comparisons.contenders import make_run
from pinch_studies.comparisons.entries import parse_entry

REPLAYED = [(env_id, row) for env_id in TASKS for row in read_rows(env_id).values() if row.replay]
FEW_EPISODES = 2
SLOW_DECISION_S = 1e-3  # a policy that takes longer replays a single episode
# A search can turn a difference in the last bit into other decisions. So a replay is exact only on
# the processor and with the versions that the results were recorded on, and elsewhere merely near.
RECORDED_ON = "znver3", "0.68.1", "2.4.6"
ROUNDS_ALIKE = (get_host_cpu_name(), numba.__version__, np.__version__) == RECORDED_ON
# The values of `fixed` and of the best baseline. New ones need a new version of the protocol.
SCALES = {
    "PinchPower-v0": [27.830414, 25.692797],
    "PinchTracking-v0": [27.994712, 26.67024],
    "PinchOutage-v0": [0.21789844, 0.10525391],
    "PinchArray-v0": [-6.1284739, -7.7689539],
    "PinchHall-v0": [14.833041, 17.69258],
    "PinchEfficiency-v0": [115.70986, 172.14314],
    "PinchSensing-v0": [8.9623311, 25.094627],
    "PinchNoma-v0": [0.57359622, 2.6660321],
}


@pytest.fixture
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("publish"), importlib.import_module("results_page")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "row"), REPLAYED, ids=[f"{env_id}-{row.replay}" for env_id, row in REPLAYED]
)
def test_the_first_episodes_play_as_published(env_id, row):
    task, settings = TASKS[env_id], env_settings(env_id, {})
    count = 1 if row.batch_s > SLOW_DECISION_S else FEW_EPISODES
    run = make_run(parse_entry(row.replay), env_id, settings)
    played = run.play(settings, episode_seeds(count, protocol.SEED), burn_in=task.burn_in)
    tolerance = {"rel": 1e-6} if ROUNDS_ALIKE else {"abs": 2 * row.values[0].std()}
    expected = pytest.approx(row.values[0, :count], **tolerance)
    fix = "record this row again with benchmarks/publish.py"
    assert played.metrics[task.metric.name] == expected, fix


def test_the_scale_is_frozen():
    found = {}
    for env_id, task in TASKS.items():
        rows = read_rows(env_id)
        found[env_id] = pytest.approx([rows[name].values.mean() for name in ("fixed", task.best)])
    assert (protocol.VERSION, protocol.EPISODES, protocol.SEED) == (1, 256, 0)
    assert found == SCALES


@pytest.mark.parametrize("env_id", TASKS)
def test_each_task_has_its_rows_and_its_best_baseline_is_the_best(env_id, scripts):
    task, rows = TASKS[env_id], read_rows(env_id)
    means = {label: row.values.mean() for label, row in rows.items() if row.training is None}
    assert set(means) == set(scripts[0].BASELINES[env_id].split())
    assert (max if task.metric.more_is_better else min)(means, key=means.get) == task.best
    for row in rows.values():
        assert row.values.shape[1] == protocol.EPISODES
        assert np.isfinite(row.values).all()
        assert row.values.mean() == pytest.approx(row.means[task.metric.name])
    assert "agent" in [row.replay for row in rows.values()], "record the shipped agent"


def test_the_data_is_small():
    assert sum(path.stat().st_size for path in DATA.parent.rglob("*") if path.is_file()) < 1e6


def test_the_pages_are_generated_from_the_data(scripts):
    _, results_page = scripts
    fix = "run `python benchmarks/publish.py pages`"
    parts = []
    for page in results_page.PAGES:
        text = page.read_text(encoding="utf-8")
        parts += [name for _, name, _ in results_page.PART.findall(text)]
        assert results_page.generated(text) == text, fix
    assert parts == ["summary", "scores", *TASKS]
    with Image.open(results_page.FIGURE) as figure:
        assert figure.info["Comment"] == results_page.figure_digest(), fix
