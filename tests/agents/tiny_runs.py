"""Tiny envs and training runs, for the tests of agents."""

import csv
import json

import gymnasium as gym
import numpy as np

import pinch_agents

SMALL = {"num_waveguides": 2, "num_users": 2, "max_episode_steps": 20}
TINY = {"width": 16, "depth": 1, "num_envs": 16, "validation_episodes": 8}
TINY_FLAGS = [
    *(f"--set={key}={value}" for key, value in SMALL.items()),
    *(f"--hyperparameter={key}={value}" for key, value in TINY.items()),
]


def small_env(env_id="PinchPower-v0", **settings):
    return gym.make(env_id, **SMALL | settings)


def train(folder, env=None, hyperparameters=None, **keywords):
    values = TINY | (hyperparameters or {})
    env = small_env() if env is None else env
    return pinch_agents.train(env, folder, hyperparameters=values, progress=False, **keywords)


def curves(folder):
    return list(csv.DictReader((folder / "curves.csv").read_text().splitlines()))


def stored(path):
    with np.load(path) as archive:
        return dict(archive), json.loads(archive["notes.json"].tobytes())


def weights(folder, name="checkpoint.npz"):
    arrays = stored(folder / name)[0]
    return np.concatenate([each.ravel() for key, each in arrays.items() if key.endswith("weight")])
