"""The list of hyperparameters in `pinch-gym train --help`, with the defaults that runs get."""

from typing import NamedTuple

from pinch_agents.runs.hyperparameters import HYPERPARAMETERS
from pinch_agents.runs.recipe import make_recipe
from pinch_gym.envs.catalog import env_settings


class _Case(NamedTuple):
    """Some choices of `train`. Its defaults are listed where they differ from all its `bases`."""

    words: str
    bases: tuple["_Case", ...] = ()
    env_id: str = "PinchPower-v0"
    algo: str = "ppo"
    network: str = "scene"
    warm_start_steps: int = 0
    has_rooms: bool = False


_PLAIN = _Case("")
_TRACKING = _Case("in PinchTracking-v0", (_PLAIN,), env_id="PinchTracking-v0")
_WARM_START = _Case("with a warm start", (_PLAIN,), warm_start_steps=1)
_CASES = (
    _PLAIN,
    _TRACKING,
    _Case("in PinchHall-v0", (_PLAIN,), env_id="PinchHall-v0"),
    _Case("with powers", (_PLAIN, _TRACKING), env_id="PinchNoma-v0"),
    _Case("off-policy", (_PLAIN,), algo="sac"),
    _WARM_START,
    _Case(
        "with a warm start in PinchTracking-v0",
        (_TRACKING, _WARM_START),
        env_id="PinchTracking-v0",
        warm_start_steps=1,
    ),
    _Case("across rooms", (_PLAIN,), has_rooms=True),
    _Case("for link", (_PLAIN,), network="link"),
    _Case("for mlp", (_PLAIN,), network="mlp"),
)


def hyperparameter_lines() -> list[str]:
    """A line for each hyperparameter, with its meaning and its defaults. It needs no torch.

    A default that names no case is that of PPO with the scene network in PinchPower-v0.
    """
    defaults = {case: _defaults_in(case) for case in _CASES}
    return [
        f"{name}: {row.meaning} Default: {_defaults_text(name, defaults)}."
        for name, row in HYPERPARAMETERS.items()
    ]


def _defaults_in(case: _Case) -> dict[str, float]:
    recipe = make_recipe(
        case.env_id,
        env_settings(case.env_id, {}),
        algo=case.algo,
        network=case.network,
        warm_start_steps=case.warm_start_steps,
        rooms=case.has_rooms,
    )
    return recipe.hyperparameters


def _defaults_text(name: str, defaults: dict[_Case, dict[str, float]]) -> str:
    """Words such as "0; 0.85 in PinchTracking-v0; 0.93 in PinchHall-v0"."""
    parts = []
    cases_by_value: dict[float, list[str]] = {}
    for case, values in defaults.items():
        inherited = [defaults[base].get(name) for base in case.bases]
        if name not in values or values[name] in inherited:
            continue
        if case is _PLAIN:
            parts.append(f"{values[name]:g}")
        else:
            cases_by_value.setdefault(values[name], []).append(case.words)
    for value, cases in cases_by_value.items():
        parts.append(f"{value:g} {' or '.join(cases)}")
    # One that no recipe lists is off, which its least value stands for.
    return "; ".join(parts) or f"{HYPERPARAMETERS[name].low:g}"
