"""Has RL Zoo train tiny models, and records what its `enjoy` does with each.

Importing RL Zoo patches Gymnasium, so this runs in a process of its own: `zoo_runs.py FOLDER`.
"""

import contextlib
import json
import sys
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import gymnasium as gym

import pinch_gym
from pinch_gym.wrappers import MoveAction

ENV_ID = "PinchTracking-v0"
SMALL = {"num_waveguides": 2, "num_users": 2, "max_episode_steps": 8, "reference": None}
SEED, STEPS = 3, 20  # of `enjoy`, so it plays into a third episode

_NET = "dict(net_arch=[8], log_std_init=-1)"
_PPO = {"n_envs": 2, "n_steps": 32, "batch_size": 32, "n_epochs": 1, "policy_kwargs": _NET}
_OFF_POLICY = {"buffer_size": 200, "learning_starts": 120, "batch_size": 8}
_OFF_POLICY |= {"policy_kwargs": "dict(net_arch=[8])"}
_SMALL_FLAGS = "--env-kwargs", *(f"{key}:{value}" for key, value in SMALL.items())
_STACK = "stable_baselines3.common.vec_env.VecFrameStack"


class Run(NamedTuple):
    algo: str
    config: dict
    flags: tuple = ()


RUNS = {
    "normalised": Run(
        "ppo", _PPO | {"normalize": True}, ("--eval-freq=64", "--save-freq=64", *_SMALL_FLAGS)
    ),
    "rewards_only": Run("ppo", _PPO | {"normalize": "dict(norm_obs=False, norm_reward=True)"}),
    "clipped": Run("ppo", _PPO | {"normalize": {"clip_obs": 1.0}}),
    "stacked": Run("ppo", _PPO | {"frame_stack": 3}),
    "normalised_stacked": Run("ppo", _PPO | {"normalize": "{'clip_obs': 5}", "frame_stack": 3}),
    "stacked_inside": Run(
        "ppo", _PPO | {"normalize": True, "vec_env_wrapper": {_STACK: {"n_stack": 2}}}
    ),
    "wrapped": Run(
        "ppo",
        _PPO
        | {
            "normalize": True,
            "env_wrapper": [
                {"gymnasium.wrappers.RecordEpisodeStatistics": {"stats_key": "other"}},
                MoveAction,
                "sb3_contrib.common.wrappers.TimeFeatureWrapper",
                {"gymnasium.wrappers.DelayObservation": {"delay": 1}},
                {"gymnasium.wrappers.ClipReward": {"min_reward": -40, "max_reward": 0}},
            ],
        },
    ),
    "sites": Run(
        "ppo",
        _PPO
        | {"env_wrapper": "pinch_gym.wrappers.SiteAction", "env_kwargs": SMALL | {"sites_m": 5}},
    ),
    "in_config": Run("ppo", _PPO | {"env_kwargs": SMALL | {"epsilon": 0.2}}),
    "overridden": Run(
        "ppo",
        _PPO | {"env_kwargs": SMALL | {"epsilon": 0.2}},
        (*_SMALL_FLAGS, "height_m:4"),
    ),
    "gsde": Run("ppo", _PPO | {"normalize": True, "use_sde": True, "sde_sample_freq": 4}),
    "lstm": Run(
        "ppo_lstm",
        _PPO
        | {"normalize": True, "policy": "MlpLstmPolicy"}
        | {"policy_kwargs": "dict(net_arch=[8], lstm_hidden_size=8)"},
    ),
    "trpo": Run("trpo", {"n_steps": 128, "n_critic_updates": 1, "normalize": True}),
    "ars": Run("ars", {"policy": "LinearPolicy", "n_delta": 2, "normalize": True}),
    "sac": Run("sac", _OFF_POLICY),
    "tqc": Run("tqc", _OFF_POLICY | {"normalize": True, "use_sde": True}),
    "crossq": Run("crossq", _OFF_POLICY | {"normalize": True}),
}


def folder_of(root, name):
    return root / name / RUNS[name].algo / f"{ENV_ID}_1"


def _call(command, root, name, *flags):
    common = f"--algo={RUNS[name].algo}", f"--env={ENV_ID}", "--verbose=0", "-f", str(root / name)
    with mock.patch.object(sys, "argv", ["zoo", *common, "--gym-packages=pinch_gym", *flags]):
        command()


def _train(root, name):
    from rl_zoo3.train import train

    config = {"policy": "MlpPolicy", "n_timesteps": 128, "env_kwargs": SMALL} | RUNS[name].config
    sys.modules["zoo_config"] = mock.Mock(hyperparams={ENV_ID: config})
    flags = "--conf-file=zoo_config", "--seed=0", "--eval-freq=-1", "--eval-episodes=1"
    _call(train, root, name, *flags, *RUNS[name].flags)


def _enjoyed(root, name, *flags):
    """The actions that `enjoy` takes."""
    from rl_zoo3 import ALGOS
    from rl_zoo3.enjoy import enjoy

    algorithm = ALGOS[RUNS[name].algo]
    predict = algorithm.predict
    actions = []

    def noting(*args, **keywords):
        result = predict(*args, **keywords)
        actions.append(result[0][0].tolist())
        return result

    with mock.patch.object(algorithm, "predict", noting):
        _call(enjoy, root, name, "--no-render", f"--seed={SEED}", f"-n={STEPS}", *flags)
    return actions


def _beside_zoo(root):
    """What pinch-gym does while RL Zoo's time limit has replaced Gymnasium's."""
    from pinch_agents import load_sb3
    from pinch_agents.training.wrapped_env import describe

    env = gym.make(ENV_ID, **SMALL)
    with warnings.catch_warnings(action="error"):
        result = pinch_gym.evaluate(load_sb3(folder_of(root, "normalised"), env), env, 2)
    found = {
        "time_limit": type(env).__name__,
        "periods": result.periods.tolist(),
        "wrappers": describe(MoveAction(env)).layers,
    }
    try:
        load_sb3(folder_of(root, "wrapped"), env)
    except pinch_gym.InputError as error:
        found["refusal"] = str(error)
    return found


def main(root):
    found = {}
    with contextlib.redirect_stdout(None), warnings.catch_warnings(action="ignore"):
        for name in RUNS:
            _train(root, name)
            found[name] = _enjoyed(root, name)
        found["best_model"] = _enjoyed(root, "normalised", "--load-best")
        found["rl_model_64_steps"] = _enjoyed(root, "normalised", "--load-checkpoint=64")
    found["beside_zoo"] = _beside_zoo(root)
    (root / "found.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
