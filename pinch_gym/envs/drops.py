"""Static drops of users, for methods that learn or optimise without playing episodes."""

import numpy as np

from pinch_gym.envs.catalog import copy_env, settings_of
from pinch_gym.envs.layers import dropped
from pinch_gym.envs.overrides import UNSCORED
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer, check_name, warn_caller
from pinch_gym.support.seeds import Stream, first_seed

_SPLITS = {"train": Stream.TRAINING, "validation": Stream.VALIDATION, "test": Stream.TEST}
_MAX_USERS_IN_ALL = 200_000_000  # some gigabytes
_LINKS_AT_ONCE = 1_000_000  # in a batch of envs


def sample_drops(env: object, count: int, split: str = "train", *, seed: int = 0) -> Floats:
    """The users' (x, y) in metres at the start of `count` episodes, shape (count, M, 2).

    The three splits use separate ranges of seeds. Drop i of "test" is the start of episode i of
    `evaluate` with the same seed, and a larger count only adds drops. A user who is absent, as in
    a trace, has NaN for a position.

    Args:
        env: An env id, or an env whose settings are copied.
        count: How many drops.
        split: "train", "validation" or "test".
        seed: Picks the set of drops.
    """
    check_name("split", split, _SPLITS)
    settings = settings_of(env)
    if lost := dropped(env):
        warn_caller(f"sample_drops copies the env's settings and so leaves out {'; '.join(lost)}")
    num_users = settings["num_users"]
    count = check_integer("count", count, 1, _MAX_USERS_IN_ALL // num_users)
    first = first_seed(_SPLITS[split], seed)

    settings |= UNSCORED
    num_antennas = settings["num_waveguides"] * settings["antennas_per_waveguide"]
    batch_size = max(_LINKS_AT_ONCE // (num_users * num_antennas), 1)
    drops = []
    for start in range(0, count, batch_size):
        _, info = copy_env(settings, min(batch_size, count - start)).reset(seed=first + start)
        drops.append(np.where(info["present"][..., None], info["users_m"], np.nan))
    return np.concatenate(drops)
