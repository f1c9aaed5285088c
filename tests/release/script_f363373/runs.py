"""The stored run folders: how each was trained, and how a user opens and resumes it."""

import contextlib
import dataclasses
import signal
from collections.abc import Callable
from unittest import mock

import gymnasium as gym
import numpy as np

import pinch_agents
from pinch_gym import PinchVectorEnv
from pinch_gym.wrappers import MoveAction
from script_f363373.common import OBSTACLES, RANGES, TRACE, small

TINY = {"width": 4, "depth": 1, "num_envs": 4, "validation_episodes": 2, "batch_size": 8}
PPO = TINY | {"n_steps": 2, "n_epochs": 1}
SCENE = PPO | {"twins": 2, "hold": 1}
GENTLE = SCENE | {"warm_start_learning_rate": 0.001}
OFF_POLICY = TINY | {"buffer_size": 100, "learning_starts": 4, "gradient_steps": 1}
OWN_NETWORK = "users_network:Features"
OWN_RANGES = {
    "length_m": [10, 50],
    "num_users": [2, 6],
    "epsilon": [0, 0.1],
    "snr_target_db": [10, 25],
    "speed_mps": [0.5, 4],
    "mobility": ["random_waypoint", "gauss_markov", "group"],
}


@dataclasses.dataclass(frozen=True)
class Run:
    """`env` makes its env, and `choices` are the keywords of `train`.

    Attributes:
        repeated: What resuming must be given again: "env", or names among the choices.
        more_steps: The steps of RL that resuming adds.
        stop_after: The steps of batches after which Ctrl-C ended the training, if it did.
    """

    env: Callable
    choices: dict
    repeated: tuple = ()
    more_steps: int = 32
    stop_after: int | None = None


def choices(hyperparameters, **more):
    return {"steps": 32, "seed": 1, "hyperparameters": hyperparameters} | more


RUNS = {
    "warm_start": Run(
        lambda: small("PinchPower-v0"),
        choices(PPO | {"proposals": 3, "polish": 1}, network="scene", warm_start_steps=512),
    ),
    "hall": Run(
        lambda: small("PinchHall-v0", obstacles=OBSTACLES, antennas_per_waveguide=2, period_s=2),
        choices(SCENE | {"fair_share": 0.5, "learning_rate": 0.03}, steps=160),
    ),
    "rooms_ppo": Run(small, choices(SCENE | {"settle": 0.1}, rooms=OWN_RANGES), more_steps=320),
    "rooms_warm_start": Run(
        small,
        choices(GENTLE, rooms=OWN_RANGES, warm_start_steps=30_000, steps=0),
        more_steps=0,
        stop_after=100,
    ),
    "rooms_usual": Run(small, choices(SCENE, rooms=True), more_steps=240),
    "randomize": Run(lambda: small(randomize=RANGES), choices(PPO, network="mlp")),
    "as_given": Run(
        lambda: MoveAction(small()),
        choices(PPO, network="mlp", as_given=True),
        repeated=("env", "as_given"),
    ),
    "off_policy": Run(
        small, choices(OFF_POLICY, algo="td3", network="mlp", steps=160), more_steps=96
    ),
    "own_code": Run(
        lambda: small(reward="users_code:thrifty"),
        choices({name: PPO[name] for name in PPO if name != "depth"}, network=OWN_NETWORK),
        repeated=("env", "network"),
    ),
    "trace": Run(lambda: small(mobility=TRACE), choices(PPO, network="mlp")),
    "seeds/0": Run(small, choices(PPO, network="mlp", seed=0)),
    "seeds/1": Run(small, choices(PPO, network="mlp", seed=1)),
}


@contextlib.contextmanager
def watching_batches(watch):
    """Call `watch` with each batch of envs before it is stepped."""
    step = PinchVectorEnv.step

    def watched_step(batch, actions):
        watch(batch)
        return step(batch, actions)

    with mock.patch.object(PinchVectorEnv, "step", watched_step):
        yield


def train(name):
    run = RUNS[name]
    stepped = []

    def press_ctrl_c_in_time(batch):
        stepped.append(batch)
        if len(stepped) == run.stop_after:
            signal.raise_signal(signal.SIGINT)

    with watching_batches(press_ctrl_c_in_time), contextlib.suppress(KeyboardInterrupt):
        pinch_agents.train(run.env(), f"runs/{name}", progress=False, **run.choices)


def resume(name, times=1):
    """Train a stored run further. Returns its steps of RL, and the scenarios that it played.

    The scenarios are in the order of their first step, each with the settings that differ from the
    env's. `times` counts this resumption and the earlier ones.
    """
    run = RUNS[name]
    steps = run.choices["steps"] + times * run.more_steps
    env = run.env() if "env" in run.repeated else None
    keywords = {key: run.choices[key] for key in run.repeated if key != "env"}
    own = run.env().unwrapped.scenario.to_dict()
    played = []

    def note_scenario(batch):
        settings = batch.scenario.to_dict()
        drawn = {key: value for key, value in settings.items() if value != own[key]}
        if drawn and drawn not in played:
            played.append(drawn)

    with watching_batches(note_scenario):
        pinch_agents.train(
            env, f"runs/{name}", steps=steps, resume=True, progress=False, **keywords
        )
    return steps, played


def load(name, env=None, **keywords):
    network = OWN_NETWORK if "network" in RUNS[name].repeated else None
    return pinch_agents.load(f"runs/{name}", env, network=network, **keywords)


def some_observations(env):
    """Observations of four episodes, each a step after its start."""
    rows = []
    for seed in range(4):
        env.reset(seed=seed)
        rows.append(
            env.step(np.linspace(-0.9, 0.2 * seed, gym.spaces.flatdim(env.action_space)))[0]
        )
    return np.stack(rows)


def actions(name):
    """What a stored agent does as a network alone, and when it is loaded for its env."""
    observations = some_observations(RUNS[name].env())
    alone = load(name, use_model=False)
    in_env = load(name, RUNS[name].env())
    tolerance = "solved" if in_env.uses_model else "float32"
    return {
        "alone": {"float32": alone.predict(observations)[0]},
        "in_env": {tolerance: in_env.predict(observations)[0]},
        "uses_model": [alone.uses_model, in_env.uses_model],
        "untrained_settings": list(in_env.untrained_settings),
    }
