"""Training: that it learns, and that a run folder survives what happens to it."""

import dataclasses
import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tiny_runs import SMALL, TINY, TINY_FLAGS, curves, small_env, stored, train, weights

import pinch_agents
from pinch_agents.runs.folder import family_of
from pinch_agents.runs.hyperparameters import HYPERPARAMETERS
from pinch_agents.training import trainer as _trainer
from pinch_agents.training.action_repeat import ActionRepeat
from pinch_baselines import make_policy
from pinch_gym import InputError, evaluate
from pinch_studies.commands.main import main


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "run"
    train(folder, steps=2048)
    return folder


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "network", "steps"),
    [("ppo", "scene", 8000), ("ppo", "link", 8000), ("ppo", "mlp", 16_000)]
    + [("sac", "scene", 3000)]
    + [pytest.param(algo, "scene", 3000, marks=pytest.mark.extensive) for algo in ("td3", "ddpg")],
)
def test_each_algorithm_improves_on_its_untrained_self(tmp_path, algo, network, steps):
    values = {"learning_rate": 3e-3, "critic_learning_rate": 5e-3}
    values |= {} if algo == "ppo" else {"learning_starts": 200}
    trained = train(tmp_path / "a", None, values, algo=algo, network=network, steps=steps)
    frozen = values | {"learning_rate": 0}
    untrained = train(tmp_path / "b", None, frozen, algo=algo, network=network, steps=1)
    after, before = (evaluate(each, small_env()).mean("power_dbm") for each in (trained, untrained))
    assert after < before - 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "metric", "baseline"),
    [
        ("PinchPower-v0", "power_dbm", "multistart"),
        ("PinchTracking-v0", "power_dbm", "mpc"),
        ("PinchOutage-v0", "outage", "greedy_los"),
    ],
)
def test_the_warm_start_alone_goes_halfway_to_the_best_baseline(tmp_path, env_id, metric, baseline):
    env, frozen = small_env(env_id), {"warm_start_learning_rate": 0}
    train(tmp_path / "a", env, warm_start_steps=30_000, steps=0)
    train(tmp_path / "b", env, frozen, warm_start_steps=1, steps=0)
    agents = (pinch_agents.load(tmp_path / name, use_model=False) for name in "ab")
    after, before, best = (
        evaluate(each, env, 32).mean(metric) for each in (*agents, make_policy(baseline, env))
    )
    assert after < (before + best) / 2 < before


@pytest.mark.slow
@pytest.mark.parametrize("network", ["link", "mlp"])
@pytest.mark.parametrize("env_id", ["PinchPower-v0", "PinchTracking-v0"])
def test_the_warm_start_trains_networks_that_give_targets(tmp_path, env_id, network):
    env = small_env(env_id, period_s=1)
    values = {"warm_start_learning_rate": 0.01}
    train(tmp_path, env, values, network=network, warm_start_steps=30_000, steps=0)
    power_dbm = [float(row["validation_power_dbm"]) for row in curves(tmp_path)]
    assert power_dbm[-1] < power_dbm[0] - 0.5


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "sac", "td3", "ddpg"])
@pytest.mark.parametrize(
    ("env_id", "settings"),
    # In the hall, long periods let the antennas reach a user within a short episode.
    [("PinchArray-v0", {}), ("PinchHall-v0", {"period_s": 1, "num_users": 1})],
    ids=["array", "hall"],
)
@pytest.mark.extensive
def test_each_algorithm_improves_on_arrays_and_in_the_hall(tmp_path, env_id, settings, algo):
    env = small_env(env_id, **settings)
    values = {"learning_rate": 3e-3, "critic_learning_rate": 5e-3, "hold": 1}
    if algo != "ppo":
        values["learning_starts"] = 200
    steps = 6000 if algo == "ppo" else 2000
    trained = train(tmp_path / "a", env, values, algo=algo, steps=steps)
    untrained = train(tmp_path / "b", env, values | {"learning_rate": 0}, algo=algo, steps=1)

    after, before = (evaluate(each, env, 32).mean("reward") for each in (trained, untrained))
    assert after > before + 1
    # The best actor is the one that is kept, so only the curve shows how the last one did.
    rewards = [float(row["validation_reward"]) for row in curves(tmp_path / "a")]
    assert rewards[-1] > rewards[0] + 1


def test_a_seed_decides_the_weights(finished, tmp_path):
    for seed in 0, 1:
        train(tmp_path / str(seed), steps=2048, seed=seed)
        assert np.array_equal(weights(tmp_path / str(seed)), weights(finished)) == (seed == 0)


def test_the_folder_holds_the_recipe_and_the_best_of_its_curve(finished):
    recipe = json.loads((finished / "run.json").read_text())
    assert (recipe["format_version"], recipe["env"], recipe["algo"]) == (3, "PinchPower-v0", "ppo")
    assert recipe["settings"].items() >= SMALL.items()
    assert recipe["hyperparameters"].items() >= TINY.items()
    assert {"torch", "stable-baselines3", "pinch-gym"} <= recipe["versions"].keys()
    best = max(float(row["validation_reward"]) for row in curves(finished))
    assert stored(finished / "best.npz")[1]["reward"] == best


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "warm"), [("ppo", 0), ("sac", 0), ("td3", 0), ("ppo", 2048)])
def test_an_interrupted_run_resumes_with_all_of_its_state(tmp_path, monkeypatch, algo, warm):
    learn, seen, rates = _trainer.Trainer.learn, [], []

    def watched(trainer):
        tensors = {key: each.clone() for key, each in trainer._learner.tensors.items()}
        updates = [
            [int(state["step"]) for state in each.state.values()] for each in trainer._optimizers
        ]
        seen.append((trainer.progress.steps, tensors, updates))
        due = learn(trainer)
        rates.append([group["lr"] for each in trainer._optimizers for group in each.param_groups])
        if len(seen) == stop_after:
            signal.raise_signal(signal.SIGINT)
        return due

    monkeypatch.setattr(_trainer.Trainer, "learn", watched)
    values = {"n_steps": 8} if algo == "ppo" else {"learning_starts": 32, "gradient_steps": 1}
    keywords = {"hyperparameters": values, "algo": algo, "steps": 768, "warm_start_steps": warm}
    stop_after = None
    train(tmp_path / "whole", **keywords)
    whole, seen, stop_after = seen, [], 3
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "cut", **keywords)
    pinch_agents.train(None, tmp_path / "cut", resume=True, progress=False)
    assert [each[0] for each in seen] == [each[0] for each in whole]
    assert rates[-1][:2] == rates[len(whole) - 1][:2]  # of the actor and the critic, as they fall
    assert any(seen[3][2])
    assert seen[3][2] == whole[3][2]
    assert all(each.equal(whole[3][1][key]) for key, each in seen[3][1].items())


def test_resuming_extends_the_curves_on_new_episodes(run, monkeypatch):
    before, seeds, seed = curves(run), [], pinch_agents.PinchVecEnv.seed
    monkeypatch.setattr(
        pinch_agents.PinchVecEnv, "seed", lambda e, s: (seeds.append(s), seed(e, s))
    )
    assert main(["train", "--resume", "--out", str(run), "--steps", "4096"]) == 0
    after = curves(run)
    assert after[: len(before)] == before
    steps = [int(row["steps"]) for row in after]
    assert steps == sorted(set(steps))
    assert steps[-1] == 4096
    events = EventAccumulator(str(run / "tensorboard")).Reload().Scalars("validation/reward")
    assert sorted(event.step for event in events) == steps
    used = json.loads((run / "run.json").read_text())["first_env_seeds"].values()
    assert all(abs(seeds[-1] - each) > 10**6 for each in used)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_run_is_locked_until_killed_and_then_loads_and_resumes(tmp_path):
    command = ["train", "--out", str(tmp_path), "--steps", "16000", "--network=mlp", *TINY_FLAGS]
    with subprocess.Popen([sys.executable, "-m", "pinch_gym", *command]) as process:
        while process.poll() is None and not (
            (tmp_path / "run.json").exists() and len(curves(tmp_path)) > 2
        ):
            time.sleep(0.01)
        with pytest.raises(InputError, match="in use by another command"):
            train(tmp_path, resume=True)
        process.kill()
    assert 0 < stored(tmp_path / "checkpoint.npz")[1]["steps"] < 16_000
    assert evaluate(pinch_agents.load(tmp_path), small_env(), 2).periods.sum() == 40
    assert main([*command, "--resume"]) == 0
    assert int(curves(tmp_path)[-1]["steps"]) >= 16_000


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--resume or --overwrite"),
        (["--resume", "--seed", "1"], "seed=0, not 1"),
        (["--resume", "--algo", "sac"], "algo='ppo'"),
        (["--resume", *TINY_FLAGS, "--set", "epsilon=0.1"], "epsilon=0.05"),
        (["--overwrite", "--algo", "pop"], "did you mean 'ppo'"),
        (["--overwrite", "--steps", "0"], "steps must be"),
        (["--overwrite", "--hyperparameter", "gama=0.5"], "did you mean 'gamma'"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_run_alone(run, capsys, flags, message):
    before = {path: path.read_bytes() for path in run.glob("*.*")}
    assert main(["train", "--out", str(run), *flags]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in run.glob("*.*")} == before


def test_an_env_that_does_not_fit_is_explained(tmp_path):
    train(tmp_path, network="mlp", steps=1)
    with pytest.raises(InputError, match=r"num_waveguides=2.* has 4"):
        pinch_agents.load(tmp_path, "PinchPower-v0")
    with pytest.raises(InputError, match=r"MLP for num_users=2.* has 5"):
        pinch_agents.load(tmp_path, small_env(num_users=5))


def test_damaged_pickled_and_newer_files_are_refused(run):
    best, recipe = run / "best.npz", run / "run.json"
    best.write_bytes(best.read_bytes()[:500])
    with pytest.raises(InputError, match=r"best\.npz is damaged"):
        pinch_agents.load(run)
    np.savez(best, weights=np.array([{}], dtype=object))
    with pytest.raises(InputError, match="allow_pickle=False"):
        pinch_agents.load(run)
    recipe.write_text(json.dumps(json.loads(recipe.read_text()) | {"format_version": 4}))
    with pytest.raises(InputError, match="upgrade"):
        pinch_agents.load(run)


def test_a_run_folder_never_decides_what_is_imported(tmp_path):
    env = small_env(reward=lambda info: -info["moved_m"])
    train(tmp_path, env, steps=1)
    observation, _ = env.reset(seed=0)
    assert env.action_space.contains(pinch_agents.load(tmp_path).predict(observation)[0])
    with pytest.raises(InputError, match="give the env's settings again"):
        pinch_agents.train(None, tmp_path, resume=True)


def priced(info, price):
    return -info["power_dbm"] - price * info["moved_m"]


@dataclasses.dataclass
class Priced:
    price: float

    def __call__(self, info):
        return priced(info, self.price)


@pytest.mark.parametrize(
    "reward_at",
    [
        lambda price: functools.partial(priced, price=price),
        lambda price: lambda info: priced(info, price),
        Priced,
    ],
    ids=["partial", "lambda", "object"],
)
def test_rewards_of_another_price_are_another_run(tmp_path, reward_at):
    for name, price, seed in ("a", 0, 0), ("b", 0, 1), ("c", 10, 1):
        train(tmp_path / name, small_env(reward=reward_at(price)), steps=1, seed=seed)
    a, b, c = (family_of(tmp_path / name) for name in "abc")
    assert a == b != c
    with pytest.raises(InputError, match="was started with reward="):
        train(tmp_path / "a", small_env(reward=reward_at(10)), resume=True)
    train(tmp_path / "a", small_env(reward=reward_at(0)), steps=600, resume=True)
    assert int(curves(tmp_path / "a")[-1]["steps"]) >= 600


def test_two_commands_at_once_get_a_folder_each(tmp_path, monkeypatch):
    command, learn = ["train", "--steps", "1", *TINY_FLAGS], _trainer.Trainer.__init__
    monkeypatch.chdir(tmp_path)

    def overtaken(*arguments):  # the second starts before the first has written anything
        monkeypatch.setattr(_trainer.Trainer, "__init__", learn)
        with ThreadPoolExecutor() as pool:
            assert pool.submit(main, [*command, "--seed", "1"]).result() == 0
        learn(*arguments)

    monkeypatch.setattr(_trainer.Trainer, "__init__", overtaken)
    assert main(command) == 0
    seeds = [json.loads(path.read_text())["seed"] for path in tmp_path.glob("runs/*/run.json")]
    assert sorted(seeds) == [0, 1]


@pytest.mark.parametrize("stage", ["rollout", "update"])
def test_ctrl_c_does_not_wait_for_the_end_of_a_round(tmp_path, monkeypatch, stage):
    owner, name = (ActionRepeat, "step_async") if stage == "rollout" else (torch.Tensor, "backward")
    original, calls = getattr(owner, name), []

    def pressed(*arguments, **keywords):
        calls.append(signal.raise_signal(signal.SIGINT))
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, pressed)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, hyperparameters={"n_epochs": 1000})
    assert len(calls) == 1
    monkeypatch.undo()
    assert pinch_agents.load(tmp_path).name == str(tmp_path)


def test_the_help_names_every_hyperparameter(capsys):
    assert main(["train", "--help"]) == 0
    shown = capsys.readouterr().out
    assert [name for name in HYPERPARAMETERS if name not in shown] == []
