"""`pinch_studies.compare` and `sweep` in Python, with methods of the user's own."""

import collections
import contextlib
import functools
import json
import shutil
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import RescaleAction

import pinch_studies
from pinch_baselines import make_policy, solve
from pinch_gym import InputError, evaluate, split_observation, to_action
from pinch_studies import compare, sweep
from pinch_studies.commands.main import main
from pinch_studies.comparisons.entries import parse_entry

TRACKING, SHORT = "PinchTracking-v0", {"max_episode_steps": 6, "episodes": 4, "progress": False}
RELEASED = Path(__file__).parents[1] / "release" / "fixtures"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Follow:
    def __init__(self, env, ahead_s=0.0):
        self.scenario, self.ahead_s = env.unwrapped.scenario, ahead_s

    def metres(self, observation):
        seen = split_observation(observation, self.scenario)
        x_m = (seen.users_m + self.ahead_s * seen.velocities_mps)[..., :4, 0]
        return x_m.clip(0, 20)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return to_action(self.metres(observation), self.scenario), None


class InMetres(Follow):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.metres(observation), None


def first_users(problem, shift_m=0.0):
    return (problem.users[:4, 0] + shift_m).clip(0, 20)


def priced(info, price):
    return -info["power_dbm"] - price * info["moved_m"]


def half_clear(distance_m):
    return 0.5 * np.exp(-distance_m / 20)


def equal_shares(channels, scenario, weights):
    return np.ones(channels.shape[:2])


def test_every_way_to_give_one_method_gives_the_numbers_of_evaluate():
    env = gym.make(TRACKING, max_episode_steps=6)
    contenders = {
        "object": Follow(env),
        "class": Follow,
        "name": f"{__name__}:Follow,ahead_s=0",
        "partial": functools.partial(Follow, ahead_s=0),
        "solver": first_users,
        "named solver": f"{__name__}:first_users,shift_m=0",
        "wrapped": (InMetres(env), RescaleAction(env, np.float32(0), np.float32(20))),
        "other": f"{__name__}:Follow,ahead_s=9",
    }
    result = compare(contenders, TRACKING, burn_in=2, seed=3, **SHORT)
    expected = evaluate(Follow(env), env, 4, 3, burn_in=2).mean("power_dbm")
    *same, other = (result.mean(label, "power_dbm") for label in contenders)
    assert same == pytest.approx([expected] * 7, abs=1e-3)
    assert abs(other - expected) > 0.01
    assert expected != pytest.approx(evaluate(Follow(env), env, 4, 3).mean("power_dbm"))


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("mpc", (None, "mpc", {})),
        ("mpc,horizon=3", (None, "mpc", {"horizon": 3})),
        ("Ours, fast=mine:P,a=[1,2],b=x", ("Ours, fast", "mine:P", {"a": [1, 2], "b": "x"})),
        ("MPC (H=3)=mpc,horizon=3", ("MPC (H=3)", "mpc", {"horizon": 3})),
        ("A=runs/eps=0.1,n=4", ("A", "runs/eps=0.1,n=4", {})),
    ],
)
def test_a_contender_is_read_as_label_policy_and_options(text, parts):
    Path("runs/eps=0.1,n=4").mkdir(parents=True)
    entry = parse_entry(text)
    assert (entry.label, entry.target, entry.options) == parts


def test_a_result_is_a_table_in_text_in_a_notebook_and_in_pandas():
    result = compare({"<b>": "center", "Paper": "lbfgs"}, TRACKING, **SHORT)
    mean = f"{result.mean('<b>', 'power_dbm'):.2f}"
    assert all(mean in text for text in (repr(result), result._repr_html_(), result.to_latex()))
    assert "&lt;b&gt;" in result._repr_html_()
    assert "no speed limit" in " ".join(repr(result).split())
    assert result.against == "Paper"
    means = result.to_pandas().groupby("policy").throughput_bps_hz.mean()
    assert means["Paper"] == pytest.approx(result.mean("Paper", "throughput_bps_hz"))
    assert result.to_pandas("means").fairness[0] == result.mean("<b>", "fairness")


def test_an_option_is_an_axis_and_each_point_equals_a_comparison():
    grid = {"epsilon": np.array([0.02, 0.1]), "Ours.ahead_s": [0, 9]}
    contenders = {"Ours": Follow, "Half": (InMetres, lambda env: RescaleAction(env, 0, 20))}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*precision")
        result = sweep(contenders, TRACKING, grid, seed=2, burn_in=1, against="Half", **SHORT)
    one = compare(f"{__name__}:Follow,ahead_s=9", TRACKING, seed=2, burn_in=1, epsilon=0.1, **SHORT)
    assert result.mean("Ours")[1, 1] == one.mean(one.policies[0])
    differences_db = result.difference("Ours", epsilon=0.1).mean
    assert differences_db[0] == pytest.approx(0, abs=1e-3)
    assert abs(differences_db[1]) > 0.01
    assert len(result.to_pandas()) == 2 * 2 * 2 * 4
    assert result.plot().axes[0].get_xlabel() == "Ahead (s)"


def test_a_policy_made_for_other_settings_is_named_once_and_in_the_report():
    policy = make_policy("center", TRACKING)
    with pytest.warns(UserWarning, match="length_m=50") as caught:
        result = compare({"Old": policy}, TRACKING, length_m=50, **SHORT)
    assert len(caught) == 1
    assert "length_m=50" in (result.save("out") / "report.html").read_text(encoding="utf-8")


def test_references_that_did_not_converge_are_counted():
    def hurried(problem):
        return solve(problem, "global", max_boxes=2)

    with pytest.warns(UserWarning, match="did not converge in 24 of 24 periods"):
        result = compare(["center", "random"], reference=hurried, **SHORT)
    assert result.summary()["unconverged"] == 24
    assert "did not converge" in repr(result)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    import pinch_agents

    folder, values = tmp_path_factory.mktemp("runs"), {"num_envs": 2, "width": 4}
    for name, seed, settings in [
        ("a", 0, {"epsilon": 0.02}),
        ("b", 1, {"epsilon": 0.02}),
        ("other", 0, {"epsilon": 0.03}),
        ("free", 0, {"reward": functools.partial(priced, price=0)}),
        ("dear", 1, {"reward": functools.partial(priced, price=10)}),
    ]:
        env = gym.make(TRACKING, max_episode_steps=2, **settings)
        keywords = {"seed": seed, "hyperparameters": values, "progress": False}
        pinch_agents.train(env, folder / name, steps=1, network="mlp", **keywords)
    return folder


def test_runs_play_in_their_own_env_and_have_learning_curves(runs, monkeypatch):
    monkeypatch.chdir(runs)
    result = compare(["a", "b", "center"], episodes=2, progress=False)
    assert (result.env_id, result.settings["epsilon"]) == (TRACKING, 0.02)
    assert result.policies == ["a + b", "center"]
    curve, level = result.plot("learning").axes[0].lines
    stored = [np.genfromtxt(f"{run}/curves.csv", delimiter=",", names=True) for run in "ab"]
    expected_dbm = np.mean([each["validation_power_dbm"] for each in stored], axis=0)
    assert curve.get_ydata() == pytest.approx(expected_dbm)
    assert np.ptp(level.get_ydata()) == 0


def test_runs_of_different_envs_warn(runs):
    with pytest.warns(UserWarning, match=r"different epsilon|outside") as caught:
        result = compare([runs / "a", runs / "other"], episodes=2, progress=False)
    assert "different epsilon" in str(caught[0].message)
    assert result.settings["epsilon"] == 0.05


@pytest.mark.filterwarnings("ignore:.*outside")
def test_runs_with_different_prices_are_not_pooled(runs):
    assert len(compare([runs / "free", runs / "dear"], TRACKING, **SHORT).policies) == 2


def test_an_agent_outside_its_training_is_named_once_for_all_its_runs(runs):
    with pytest.warns(UserWarning, match=r"Ours plays outside.*epsilon=0.05") as caught:
        result = compare({"Ours": [runs / "a", runs / "b"]}, TRACKING, **SHORT)
    assert [str(each.message) for each in caught] == result.warnings
    assert len(caught) == 1


def test_sampled_actions_differ_from_the_best_ones_and_repeat(runs):
    contenders = {"best": runs / "a"} | dict.fromkeys("xy", f"{runs / 'a'},deterministic=false")
    result = compare(contenders, **SHORT)
    assert result.mean("x") == result.mean("y") != result.mean("best")


def test_a_wrappers_class_wraps_and_a_changed_reward_is_announced():
    def shifted(env):
        return gym.wrappers.TransformReward(env, lambda reward: reward + 1000)

    contenders = {"a": "center", "b": ("center", gym.wrappers.ClipAction), "c": ("center", shifted)}
    with pytest.warns(UserWarning, match="The wrappers of c change the reward") as caught:
        result = compare(contenders, TRACKING, **SHORT)
    assert [str(each.message) for each in caught] == result.warnings
    assert len({result.mean(each, "reward") for each in contenders}) == 1


def test_an_sb3_model_plays_with_its_statistics_but_only_under_its_prefix():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from pinch_agents import PinchVecEnv

    env = VecNormalize(PinchVecEnv(gym.make(TRACKING, max_episode_steps=6), 2))
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=16, learning_rate=0.01, seed=0).learn(16)
    model.save("model.zip")
    env.save("vecnormalize.pkl")
    contenders = {"file": "sb3:model.zip", "live": (model, env), "without": model}
    with pytest.warns(UserWarning, match="trained under VecNormalize, but plays without"):
        result = compare(contenders, TRACKING, **SHORT)
    assert result.mean("file") == pytest.approx(result.mean("live"), abs=1e-4)
    assert result.mean("file") != pytest.approx(result.mean("without"), abs=1e-2)
    with pytest.raises(InputError, match=r"unpickles.*sb3:model\.zip"):
        compare("model.zip", TRACKING, **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "settings", "names"),
    [
        ("PinchArray-v0", {}, {"lbfgs", "warm", "mpc"}),
        ("PinchHall-v0", {}, {"lbfgs", "above_users"}),
        ("PinchPower-v0", {"access": "optimal", "num_users": 2}, {"elementwise"}),
    ],
)
def test_the_baselines_suit_the_task(env_id, settings, names):
    result = compare("baselines", env_id, 1, max_episode_steps=2, progress=False, **settings)
    assert set(result.policies) == {"center", "fixed", "planner", *names}
    assert ("fairness" in result.to_latex()) == (env_id != "PinchArray-v0")


def test_a_baseline_that_refuses_is_left_out_of_the_usual_ones_or_else_is_the_error(monkeypatch):
    suited = "pinch_studies.comparisons.default_baselines.suited_baselines"
    monkeypatch.setattr(suited, lambda scenario, reward: ["center", "lbfgs"])
    with pytest.warns(UserWarning, match="lbfgs is left out: .*elementwise"):
        assert compare("baselines", access="zf", num_users=2, **SHORT).policies == ["center"]
    with pytest.raises(InputError, match="elementwise"):
        compare(["center", "lbfgs"], access="zf", num_users=2, **SHORT)


def test_a_number_in_the_place_of_the_env_is_refused():
    with pytest.raises(InputError, match="env must be an id"):
        compare(["center"], 50)


def test_functions_among_the_settings_are_stored_by_name():
    settings = {"los_law": half_clear, "access": equal_shares, "tx_power_dbm": 0}
    result = compare("center", **settings, **SHORT)
    assert result.mean("center", "throughput_bps_hz") == pytest.approx(10)
    stored = json.loads(json.dumps(result.summary()["settings"]))
    assert stored["los_law"].startswith(f"{__name__}:half_clear")
    assert stored["access"].startswith(f"{__name__}:equal_shares")


def test_dotted_settings_reach_into_laws_and_obstacles(capsys):
    flags = "los_law=inf_dl", "los_law.clutter_density=0.5", "obstacles.1.count=2"
    flags += "obstacles.loss_db=9", "mobility.speed_mps=1", "max_episode_steps=2"
    line = ["compare", "center", "--env", "PinchHall-v0", "--episodes", "1", "--json"]
    assert main([*line, *(f"--set={each}" for each in flags)]) == 0
    settings = json.loads(capsys.readouterr().out)["settings"]
    assert settings["los_law"]["clutter_density"] == 0.5
    assert [(each["count"], each["loss_db"]) for each in settings["obstacles"]] == [(6, 9), (2, 9)]


def test_the_folders_of_the_first_release_open_whole_and_are_redrawn():
    for name, summary in ("comparison", "comparison.json"), ("sweep", "sweep.json"):
        shutil.copytree(RELEASED / name, name)
        stored, result = json.loads(Path(name, summary).read_bytes()), pinch_studies.load(name)
        assert len(result.to_pandas()) == Path(name, "episodes.csv").read_text().count("\n") - 1
        if name == "sweep":
            first = stored["results"][0]
            found = result.interval(first["policy"], "outage", first["point"])
            assert found._asdict() == first["metrics"]["outage"]
        for policy, each in stored.get("policies", {}).items():
            for metric, expected in each["differences"].items():
                assert result.difference(policy, metric).mean == pytest.approx(expected["mean"])
        assert main(["redraw", name]) == 0
        assert {".pdf", ".tex", ".html"} <= {path.suffix for path in Path(name).iterdir()}
        assert Path(name, summary).read_bytes() == (RELEASED / name / summary).read_bytes()


def test_the_progress_bar_gives_most_of_its_length_to_the_slow_policy(monkeypatch):
    done, totals = collections.Counter(), []

    @contextlib.contextmanager
    def recording_bar(title, total, show):
        totals.append(total)
        playing = []

        def advance(amount, note=None):
            playing.extend(filter(None, [note]))
            done[playing[-1]] += amount

        yield advance

    monkeypatch.setattr(sys.modules[compare.__module__], "progress_bar", recording_bar)
    compare(["center", "random", "mpc"], TRACKING, **SHORT)
    assert [done.total()] == totals
    assert done["mpc"] > 0.9 * done.total()
