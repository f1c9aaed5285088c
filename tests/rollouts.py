"""Playing envs and comparing what they return."""

import numpy as np

from pinch_gym import PinchVectorEnv
from pinch_gym.envs import ids

ENV_IDS = tuple(ids.ENV_IDS)


def random_actions(env, steps, seed=0):
    shape = (steps, *env.action_space.shape)
    return np.random.default_rng(seed).uniform(-1, 1, shape).astype(np.float32)


def play(env, actions, seed=None):
    """The results of a reset, if there is a seed, and of each step."""
    first = [] if seed is None else [env.reset(seed=seed)]
    return first + [env.step(action) for action in actions]


def watch(num_envs, steps, options=None, **settings):
    """Each info key and "observation" over steps with centred antennas: (steps, envs, ...).

    An observation is listed with the info of the step that acts on it.
    """
    env = PinchVectorEnv(num_envs, max_episode_steps=None, reference=None, **settings)
    observation, _ = env.reset(seed=0, options=options)
    rows = []
    for _ in range(steps):
        following, *_, info = env.step(np.zeros(env.action_space.shape))
        rows.append(info | {"observation": observation})
        observation = following
    return env.scenario, {key: np.stack([row[key] for row in rows]) for key in rows[0]}


def assert_same(actual, expected, where="result"):
    """Exact equality of nested results, dtypes included."""
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys(), where
        for key in expected:
            assert_same(actual[key], expected[key], f"{where}[{key!r}]")
    elif isinstance(expected, list | tuple) or getattr(expected, "dtype", None) == np.dtype(object):
        for i, pair in enumerate(zip(actual, expected, strict=True)):
            assert_same(*pair, f"{where}[{i}]")
    else:
        np.testing.assert_array_equal(actual, expected, err_msg=where, strict=True)


def write_trace(folder):
    """A trace whose episodes start at 0 s. Everyone walks along x at 1 m/s.

    "a" is there from 0 to 4 s, "b" from 2 to 5 s, nobody until 7 s, and "c" from 7 to 10 s.
    """
    visits = {"a": (0, 4, -2), "b": (2, 5, 0), "c": (7, 10, 2)}
    rows = [
        f"{t},{name},{t},{y}"
        for name, (first, last, y) in visits.items()
        for t in range(first, last + 1)
    ]
    path = folder / "visits.csv"
    path.write_text("\n".join(["t,id,x,y", *rows]))
    return {"model": "trace", "path": str(path), "window_s": 10}


class Drift:
    """A mobility model of one's own: random steps along x, and the last user comes and goes."""

    def __init__(self, scenario, step_m=1.0):
        self.scenario, self.step_m = scenario, step_m

    def reset(self, rng, users_m):
        drawn_m = rng.uniform((0, -1), (self.scenario.length_m, 1), (self.scenario.num_users, 2))
        self.users_m, self.period = drawn_m if users_m is None else users_m, 0
        return self.users_m

    def step(self, rng):
        self.period += 1
        along_m = self.users_m[:, 0] + self.step_m * rng.uniform(size=len(self.users_m))
        self.users_m[:, 0] = along_m % self.scenario.length_m
        shown_m = self.users_m.copy()
        if self.period % 3 == 2:
            shown_m[-1] = np.nan
        return shown_m
