"""`benchmark`: its scores, the ways to name a method, what it cannot play, and its folder."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pinch_agents
import pinch_studies
from pinch_baselines import make_policy
from pinch_gym import InputError, evaluate
from pinch_studies import benchmark
from pinch_studies.benchmarks.method import read_method
from pinch_studies.benchmarks.protocol import TASKS
from pinch_studies.benchmarks.published import read_rows
from pinch_studies.benchmarks.scores import episode_scores, mean_score, verdict
from pinch_studies.benchmarks.uses import uses_of
from pinch_studies.commands.main import main
from pinch_studies.results.intervals import Interval, interval

NOMA, POWER, TRACKING = "PinchNoma-v0", "PinchPower-v0", "PinchTracking-v0"
SHIPPED = Path(pinch_agents.__file__).parent / "shipped"
LOADING_POLICY = """
import numpy as np

class Loaded:
    def __init__(self, env):
        self.action = np.full(env.single_action_space.shape, np.load("weights.npy"))

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return np.tile(self.action, (len(observations), 1)), None
"""


class Constant:
    def __init__(self, env, level=0.0):
        self.action = np.full(env.single_action_space.shape, level)

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return np.tile(self.action, (len(observations), 1)), None


def at(level):
    return lambda env: Constant(env, level)


def runs_by_task(method):
    runs = read_method(method, list(TASKS.values()), None).runs
    return {env_id: [run.text for run in each] for env_id, each in runs.items() if each}


def test_fixed_scores_exactly_0():
    result = benchmark(lambda env: make_policy("fixed", env), NOMA, progress=False)
    assert result.score()[:2] == pytest.approx((0, 0), abs=1e-9)
    assert result.uses == {NOMA: "training"}


def test_a_score_is_that_of_the_episodes_that_evaluate_plays():
    result = benchmark(at(0.1), ["noma"], progress=False)
    rewards = evaluate(make_policy("fixed", NOMA), NOMA, 256).mean("reward")
    best = read_rows(NOMA)["planner"].values.mean()
    value = result.value(NOMA).mean
    assert result.score(NOMA).mean == pytest.approx((value - rewards) / (best - rewards))
    assert result.difference(NOMA).mean == pytest.approx(value - best)
    assert result.to_pandas()["min_rate_bps_hz"].mean() == pytest.approx(value)
    assert "not stated" in repr(result)


def test_the_interval_of_several_runs_counts_their_spread():
    levels = -0.6, 0.0, 0.6
    alone = [benchmark(at(level), NOMA, progress=False).score() for level in levels]
    pooled = benchmark({"Ours": [*map(at, levels)]}, NOMA, uses="reward", progress=False)
    means = [each.mean for each in alone]
    assert pooled.score().mean == pytest.approx(np.mean(means))
    assert pooled.score().over == "runs"
    assert pooled.score().half_width >= 4.3 * np.std(means, ddof=1) / math.sqrt(3)
    assert pooled.name == "Ours"
    assert "3 training runs" in pooled.to_latex()
    assert "the reward alone" in pooled.to_latex()


@pytest.mark.parametrize("shares_runs", [True, False])
def test_the_interval_of_the_mean_score_covers_the_truth(shares_runs):
    """Three tasks share their episodes' luck, and each has three runs with a true score of 0.6."""
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(500):
        luck = rng.normal(size=64)
        skill = rng.normal(size=(3, 1))
        tasks = []
        for task in range(3):
            skill = skill if shares_runs else rng.normal(size=(3, 1))
            zero = 5 * luck[None]
            one = zero + 2 + 0.5 * rng.normal(size=(1, 64))
            values = zero + 1.2 + 0.1 * skill + 0.3 * luck + 0.3 * rng.normal(size=(3, 64))
            tasks.append((0 if shares_runs else task, episode_scores(values, zero, one)))
        mean, half_width, _ = mean_score(tasks)
        covered.append(abs(mean - 0.6) <= half_width)
    assert 0.93 <= np.mean(covered) <= 0.995


def test_the_two_baselines_score_0_and_1_whichever_way_the_metric_points():
    zero, one = np.random.default_rng(0).normal([[[3.0]], [[1.0]]], size=(2, 1, 50))
    assert interval(episode_scores(zero, zero, one))[:2] == (0, 0)
    assert interval(episode_scores(one, zero, one))[:2] == (1, 0)


@pytest.mark.parametrize(
    ("mean", "task", "expected"),
    [(-0.3, POWER, "ahead"), (-0.3, NOMA, "behind"), (0.1, NOMA, "no clear difference")],
)
def test_a_lead_needs_an_interval_that_excludes_0(mean, task, expected):
    assert verdict(Interval(mean, 0.2, "episodes"), TASKS[task].metric) == expected


def test_a_task_that_is_not_played_leaves_no_mean():
    def only_noma(env):
        if env.scenario.num_waveguides > 1:
            raise NotImplementedError("one waveguide only")
        return Constant(env)

    result = benchmark(only_noma, progress=False)
    assert list(result.uses) == [NOMA]
    assert len(result.unplayed) == 7
    assert not result.failures
    assert math.isnan(result.score().mean)
    assert math.isnan(result.score(POWER).mean)
    assert math.isfinite(result.score(NOMA).mean)
    assert result.to_latex().count("cannot play") == 7
    assert "one waveguide only" in " ".join(repr(result).split())


class Breaks(Constant):
    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return super().predict(observations)[0] * (np.nan if state == 3 else 1), (state or 0) + 1


def test_a_run_that_breaks_fails_its_task_for_all_runs():
    with pytest.warns(UserWarning, match="failed: PinchNoma-v0: Breaks: .*finite"):
        result = benchmark({"Ours": [Constant, Breaks]}, NOMA, progress=False)
    assert list(result.failures) == [NOMA]
    assert math.isnan(result.score().mean)


def test_each_run_plays_the_task_that_it_was_trained_on_or_given_for():
    power, tracking = str(SHIPPED / POWER), str(SHIPPED / TRACKING)
    assert runs_by_task([power, tracking]) == {POWER: [power], TRACKING: [tracking]}
    assert runs_by_task(power) == {env_id: [power] for env_id in TASKS}
    assert runs_by_task({NOMA: "ao", TRACKING: power}) == {TRACKING: [power], NOMA: ["ao"]}
    assert runs_by_task([f"{NOMA}=ao", "lbfgs"]) == dict.fromkeys(TASKS, ["lbfgs"]) | {NOMA: ["ao"]}  # noqa: RUF024
    agents = [pinch_agents.load(POWER), pinch_agents.load(TRACKING)]
    assert list(runs_by_task(agents)) == [POWER, TRACKING]
    assert runs_by_task(["Ours=my:a", "Ours=my:b"])[NOMA] == ["my:a", "my:b"]


@pytest.mark.parametrize(
    ("method", "keywords", "message"),
    [
        ("lbfgz", {}, "did you mean 'lbfgs'"),
        (["lbfgs", "warm"], {}, "scores one method"),
        (["my:a", "my:b"], {}, "under one label"),
        (["A=center", "B=center"], {}, "scores one method"),
        ("baselines", {}, "name one method"),
        ("train", {}, "trains nothing"),
        ("PinchNomma-v0=ao", {}, "did you mean 'PinchNoma-v0'"),
        ([f"{NOMA}=runs/typo", "center"], {"tasks": NOMA}, "PinchNoma-v0: unknown policy"),
        ("center", {"tasks": []}, "at least one task"),
        ("center", {"uses": "luck"}, "unknown value of uses"),
        ("lbfgs", {"tasks": POWER, "uses": "reward"}, "uses the model when it decides"),
        (at(np.nan), {"tasks": NOMA}, "cannot play PinchNoma-v0: .*finite"),
    ],
)
def test_mistakes_are_refused(method, keywords, message, tmp_path):
    with pytest.raises(InputError, match=message):
        benchmark(method, out=tmp_path / "out", progress=False, **keywords)
    assert not (tmp_path / "out").exists()


def test_copies_of_an_agent_are_not_several_runs():
    with pytest.raises(InputError, match="same weights"):
        benchmark([pinch_agents.load(POWER), pinch_agents.load(POWER)], POWER)


def test_what_an_agent_uses_follows_from_its_run():
    def uses(env_id, **options):
        return uses_of(pinch_agents.load(env_id, **options), None, "it")

    assert uses(POWER) == "deciding"
    assert uses(POWER, use_model=False) == "training"
    assert uses("PinchHall-v0") == "reward"
    assert uses_of(make_policy("clairvoyant", TRACKING), None, "it") == "future"


def test_settings_of_its_own_are_never_hidden():
    with pytest.warns(UserWarning, match="its own tx_power_dbm, so its scores are not"):
        result = benchmark((Constant, {"tx_power_dbm": 30}), NOMA, progress=False)
    for table in "scores", "differences", "baselines":
        assert "departs from the protocol" in result.to_latex(table)


@pytest.mark.slow
def test_a_stored_result_opens_and_is_drawn_again(tmp_path):
    name = "_a&b $x^{ <i>50%"
    result = benchmark(
        {NOMA: Constant}, [NOMA, POWER], name=name, out=tmp_path / "a", progress=False
    )
    opened = pinch_studies.load(tmp_path / "a")
    assert repr(opened) == repr(result)
    assert (opened.name, opened.protocol, opened.score(NOMA)) == (name, 1, result.score(NOMA))
    assert opened.to_pandas().equals(result.to_pandas())
    assert "<i>" not in (tmp_path / "a/report.html").read_text(encoding="utf-8")

    assert main(["redraw", str(tmp_path / "a"), "--out", str(tmp_path / "b")]) == 0
    assert (tmp_path / "b/scores.tex").read_bytes() == (tmp_path / "a/scores.tex").read_bytes()
    assert (tmp_path / "b/scores.pdf").read_bytes().startswith(b"%PDF")

    path = tmp_path / "a/benchmark.json"
    summary = json.loads(path.read_bytes())
    for change, message in [({"format_version": 99}, "upgrade"), ({"score": 1}, "damaged")]:
        path.write_text(json.dumps(summary | change))
        with pytest.raises(InputError, match=message):
            pinch_studies.load(tmp_path / "a")


@pytest.mark.slow
def test_the_command_resumes_and_notices_new_weights(tmp_path):
    def run(*flags):
        command = [sys.executable, "-m", "pinch_gym", "benchmark", "loads:Loaded", "--json"]
        command += ["--tasks", "noma", "--out", "out", *flags]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "loads.py").write_text(LOADING_POLICY)
    np.save(tmp_path / "weights.npy", 0.1)
    first = run()
    score = json.loads(first.stdout)["score"]["mean"]
    assert score == benchmark(at(0.1), NOMA, progress=False).score().mean

    shutil.move(tmp_path / "out/cells", tmp_path / "cells")  # as after an interruption
    shutil.rmtree(tmp_path / "out")
    shutil.move(tmp_path / "cells", tmp_path / "out/cells")
    resumed = run()
    assert "0 jobs to run, 1 kept" in resumed.stderr
    assert resumed.stdout == first.stdout

    np.save(tmp_path / "weights.npy", 0.2)
    refused = run()
    assert refused.returncode == 2
    assert "--overwrite" in refused.stderr
