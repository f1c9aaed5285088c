"""What a user can assign to an env, lone or vector: any setting, `scenario` and `np_random`."""

import copy
import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np

from pinch_gym.envs.batch import Batch
from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.listed_metrics import checked_metrics
from pinch_gym.envs.overrides import TASK_SETTINGS
from pinch_gym.envs.settings import CHANGEABLE, Settings
from pinch_gym.metrics import METRICS
from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import InputError

# Seeds of unseeded envs: above those of `support.seeds`, and exact in a float.
_LOWEST_SEED = 2**52
_SEED_BITS = 51
_FORWARDED = frozenset({*CHANGEABLE, "scenario", "np_random", "np_random_seed"})


class Adjustable:
    """A base of both envs, which passes each assigned setting to a `Batch`."""

    _batch: Batch
    _np_random: np.random.Generator | None
    _np_random_seed: int | None

    @property
    def scenario(self) -> Scenario:
        """That of the current episode; in a vector env, the first sub-env's."""
        return self._batch.first_running().scenario

    @scenario.setter
    def scenario(self, value: Scenario) -> None:
        self._assign("scenario", value)

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning a generator reseeds the env, from the current period on."""
        self._seed_if_unseeded()
        assert self._np_random is not None
        return self._np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        if not isinstance(value, np.random.Generator):
            raise InputError(f"np_random must be a numpy.random.Generator, not {value!r:.60}")
        if "_batch" in vars(self):
            seed = _seed_of(value)
            keys = value.integers(2**64, size=self._batch.num_envs + 1, dtype=np.uint64)
            if seed is None:
                seed = int(keys[-1]) >> 1  # 63 bits, so that each env's seed still fits into 64
            self._batch.seed(seed)
            self._batch.branch(keys)
        self._np_random = value
        self._np_random_seed = -1  # as Gymnasium marks an unknown seed

    @property
    def np_random_seed(self) -> Any:
        """The seed with which `reset` replays the episodes since the env was last seeded."""
        self._seed_if_unseeded()
        return self._np_random_seed

    def _open(self, settings: Settings, num_envs: int) -> None:
        self._batch = Batch(settings, num_envs)
        if self._np_random is not None:  # a subclass seeded itself before it called __init__
            self.np_random = self._np_random

    def _seed_if_unseeded(self) -> None:
        if self._np_random is None:
            seed = _LOWEST_SEED + secrets.randbits(_SEED_BITS)
            self._np_random = np.random.default_rng(seed)
            self._np_random_seed = seed
            if "_batch" in vars(self):
                self._batch.seed(seed)

    def _assign(self, name: str, value: object) -> None:
        rows = self._batch.all_rows
        self._batch.change(rows, [change_of(name, value)] * len(rows))


class Forwarding:
    """Gives a view of another library the attributes of the env that it holds as `env`."""

    def __setattr__(self, name: str, value: object) -> None:
        if name in _FORWARDED and "env" in vars(self):
            setattr(vars(self)["env"].unwrapped, name, value)
        else:
            super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Any:
        if name in _FORWARDED and "env" in vars(self):
            return getattr(vars(self)["env"].unwrapped, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


def change_of(name: str, value: object) -> dict[str, object]:
    """The change of settings that assigning an attribute stands for."""
    if name != "scenario":
        return {name: value}
    if not isinstance(value, Scenario):
        raise InputError(f"scenario must be a pinch_gym.Scenario, not {value!r:.60}")
    return {field: getattr(value, field) for field in Scenario.__dataclass_fields__}


def value_of(name: str, chosen: Settings, running: Settings) -> object:
    """A setting as it was last set or, if `randomize` draws it, as it was last drawn."""
    if name == "scenario":
        return running.scenario
    if name == "randomize":
        return copy.deepcopy(chosen.randomize) or None
    if name in TASK_SETTINGS:
        return getattr(chosen.task, name)
    is_drawn = name in map(field_of, chosen.randomize)
    return getattr((running if is_drawn else chosen).scenario, name)


def _setting(name: str) -> property:
    """The property through which an env reads and changes a setting."""

    def read(env: Adjustable) -> object:
        held = vars(env)
        if name in held:
            return held[name]
        if "_batch" not in held:
            raise AttributeError(name)
        return value_of(name, held["_batch"].chosen[0], held["_batch"].first_running())

    def write(env: Adjustable, value: object) -> None:
        # A subclass may note a setting before it calls __init__, or keep its own records here.
        is_subclass = Adjustable not in type(env).__bases__
        if "_batch" not in vars(env) or (is_subclass and _is_own_record(name, value)):
            vars(env)[name] = value
        else:
            env._assign(name, value)  # noqa: SLF001
            vars(env).pop(name, None)

    return property(read, write, doc=f"The setting {name}. A new value holds from the next reset.")


def _is_own_record(name: str, value: object) -> bool:
    """Whether a subclass's assignment keeps its last reward or a log, and is no setting."""
    if name == "reward":
        is_weights = isinstance(value, Mapping) and not METRICS.keys().isdisjoint(value)
        return not (isinstance(value, str) or callable(value) or is_weights)
    if name != "metrics":
        return False
    try:
        return not checked_metrics(value)
    except InputError:
        return True


def _seed_of(generator: np.random.Generator) -> int | None:
    """The seed s if this is an unused `default_rng(s)`, which stands for `reset(seed=s)`."""
    bits = generator.bit_generator
    seed = getattr(bits.seed_seq, "entropy", None)
    if isinstance(bits, np.random.PCG64) and isinstance(seed, int | np.integer):
        return int(seed) if bits.state == np.random.PCG64(seed).state else None
    return None


for _name in CHANGEABLE:
    setattr(Adjustable, _name, _setting(_name))
