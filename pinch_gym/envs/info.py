"""A period's `info`, for one env and for a batch, and the conversions between the two."""

from typing import Any, NamedTuple

import numpy as np

from pinch_gym.settings.roles import ROLES
from pinch_gym.support.arrays import Bools, Ints

# As Gymnasium has it. In a batch, every value is an array with a row for each env.
Info = dict[str, Any]

# What the env itself may put into an info, and so no scheme or metric can.
ENV_KEYS = frozenset(
    {
        "power_dbm",
        "moved_m",
        "reference_dbm",
        "reference_unconverged",
        "reward",
        "fairness",
        "positions_m",
        "users_m",
        "present",
        "los",
        "scheduled",
        "shadow_db",
        "obstacles_m",
        "channel",
        "episode",  # of Gymnasium's and Stable-Baselines3's statistics
        "final_obs",
        "final_info",
        *(f"is_{role}" for role in ROLES),
    }
)


class InfoPart(NamedTuple):
    """The info of some envs of a batch: its row i describes the env envs[i]."""

    envs: Ints
    info: Info


def info_row(info: Info, row: int) -> Info:
    """One env's info out of a batch's, with Python numbers for the scalars."""
    return {key: value.item(row) if value.ndim == 1 else value[row] for key, value in info.items()}


def info_rows(info: Info, rows: Ints | Bools) -> Info:
    """Some rows of a batch's info."""
    return {key: value[rows] for key, value in info.items()}


def copied_info(info: Info) -> Info:
    """An info with arrays of its own, which its receiver may change."""
    return {
        key: each.copy() if isinstance(each, np.ndarray) else each for key, each in info.items()
    }


def parts_of_envs(parts: list[InfoPart], wanted: Bools) -> list[InfoPart]:
    """The parts, cut down to the envs whose flag in `wanted` is set. Empty parts are dropped."""
    result = []
    for envs, info in parts:
        kept = wanted[envs]
        if kept.any():
            result.append(InfoPart(envs[kept], info_rows(info, kept)))
    return result


def by_env(parts: list[InfoPart]) -> dict[int, Info]:
    """Each env's own info."""
    return {
        env: info_row(info, row) for envs, info in parts for row, env in enumerate(envs.tolist())
    }


def vector_info(parts: list[InfoPart], num_envs: int) -> Info:
    """Gymnasium's layout: a row for every env, and a mask `_key` of the rows that hold data."""
    result: Info = {}
    if len(parts[0].envs) == num_envs:
        info = parts[0].info
        masks = np.full((len(info), num_envs), True)
        for (key, value), mask in zip(info.items(), masks, strict=True):
            result[key] = value
            result["_" + key] = mask
        return result
    for key in dict.fromkeys(key for part in parts for key in part.info):
        having = [part for part in parts if key in part.info]
        envs = np.concatenate([part.envs for part in having])
        values = np.concatenate([part.info[key] for part in having])
        result[key] = np.zeros((num_envs, *values.shape[1:]), values.dtype)
        result[key][envs] = values
        result["_" + key] = np.zeros(num_envs, bool)
        result["_" + key][envs] = True
    return result
