"""Everything that decides a training run, with its defaults. None of it needs torch."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

from pinch_agents.networks.architecture import NETWORKS, SIZE_LIMITS, Architecture
from pinch_gym import InputError, Scenario
from pinch_gym.radio.antennas import reach_of
from pinch_gym.support.checks import check_integer, check_name, check_number
from pinch_gym.support.files.output import to_json
from pinch_gym.support.seeds import check_seed

ALGORITHMS = ("ppo", "sac", "td3", "ddpg")
MAX_STEPS = 10**12

# Whole-number limits mark whole-number hyperparameters.
_LIMITS: dict[str, tuple[Any, Any]] = {
    **SIZE_LIMITS,
    "num_envs": (1, 65_536),
    "validation_episodes": (1, 100_000),
    "gamma": (0.0, 0.9999),
    "learning_rate": (0.0, 1.0),
    "critic_learning_rate": (0.0, 1.0),
    "warm_start_learning_rate": (0.0, 1.0),
    "noise": (1e-4, 2.0),
    "batch_size": (2, 1_000_000),
    "n_steps": (2, 100_000),
    "n_epochs": (1, 1000),
    "gae_lambda": (0.0, 1.0),
    "clip_range": (0.001, 10.0),
    "ent_coef": (0.0, 10.0),
    "buffer_size": (100, 100_000_000),
    "learning_starts": (0, 100_000_000),
    "gradient_steps": (1, 10_000),
    "tau": (0.0, 1.0),
}


@dataclasses.dataclass(frozen=True)
class Recipe:
    """`settings` are the env's keywords as JSON, in which a function stands as its name."""

    env: str | None
    settings: dict[str, Any]
    algo: str
    steps: int
    warm_start_steps: int
    seed: int
    architecture: Architecture
    hyperparameters: dict[str, Any]

    @property
    def family(self) -> str:
        """Equal for runs that differ only in their seed, which are compared as one policy."""
        return json.dumps(dataclasses.asdict(self) | {"seed": None}, sort_keys=True)

    @property
    def total_steps(self) -> int:
        return self.warm_start_steps + self.steps


def make_recipe(
    env_id: str | None,
    settings: dict[str, Any],
    *,
    algo: str = "ppo",
    steps: int | None = None,
    warm_start_steps: int = 0,
    seed: int = 0,
    network: str = "link",
    hyperparameters: Mapping[str, Any] | None = None,
) -> Recipe:
    """A checked recipe, with defaults that suit the algorithm, the network and the task."""
    check_name("algo", algo, ALGORITHMS)
    check_name("network", network, NETWORKS)
    warm_start_steps = check_integer("warm_start_steps", warm_start_steps, 0, MAX_STEPS)
    if warm_start_steps and settings["reward"] not in ("power", "outage"):
        raise InputError(
            'a warm start follows the gradient of the "power" or the "outage" reward; '
            "train without it for any other"
        )
    default_steps = 300_000 if algo == "ppo" else 50_000
    steps = default_steps if steps is None else steps
    steps = check_integer("steps", steps, 0 if warm_start_steps else 1, MAX_STEPS)
    scenario = Scenario(**{name: settings[name] for name in Scenario.__dataclass_fields__})
    reach: float | None = 2 * reach_of(scenario) / scenario.length_m
    reach = reach if reach is not None and reach < 2 else None
    own_reward = settings["reward"] not in ("power", "outage", "rate")
    # If antennas jump and flags are stale, the last positions say nothing and only trap the actor.
    remembers = reach is not None or own_reward
    informed = scenario.blockage_hold_s > 0 and settings["reward"] != "power"
    values = _defaults(algo, network, warm_start_steps > 0, remembers)
    for name, value in (hyperparameters or {}).items():
        check_name(f"{algo} hyperparameter", name, values)
        check = check_integer if isinstance(_LIMITS[name][0], int) else check_number
        values[name] = check(name, value, *_LIMITS[name])
    architecture = Architecture(
        *(network, values["width"], values["depth"], scenario.num_waveguides, scenario.num_users),
        *(scenario.width_m / scenario.length_m, reach, remembers or informed),
    )
    plain = json.loads(to_json({key: _named(value) for key, value in settings.items()}))
    return Recipe(
        env_id, plain, algo, steps, warm_start_steps, check_seed(seed), architecture, values
    )


def _defaults(algo: str, network: str, warm: bool, remembers: bool) -> dict[str, Any]:
    link = network == "link"
    values: dict[str, Any] = {"width": 24, "depth": 3} if link else {"width": 256, "depth": 2}
    values |= {"validation_episodes": 64, "gamma": 0.9 if remembers else 0.0, "noise": 0.2}
    rate = 2e-3 if link else 5e-4
    values |= {"learning_rate": rate, "critic_learning_rate": rate}
    if algo == "ppo":
        values |= {"num_envs": 128, "n_steps": 32, "batch_size": 256, "n_epochs": 2}
        values |= {"gae_lambda": 0.9, "clip_range": 0.2, "ent_coef": 0.0}
    else:
        values |= {"num_envs": 32, "gradient_steps": 2, "batch_size": 64, "tau": 0.02}
        values |= {"buffer_size": 200_000, "learning_starts": 1000, "learning_rate": rate / 4}
    if warm:  # RL then refines a good policy, and must not trample it
        values |= {"warm_start_learning_rate": 3 * rate, "learning_rate": rate / 40, "noise": 0.03}
    return values


def _named(value: Any) -> Any:
    if not callable(value):
        return value
    named = value if hasattr(value, "__qualname__") else type(value)
    return f"{named.__module__}:{named.__qualname__}"
