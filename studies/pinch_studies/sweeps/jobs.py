"""A job, which is a sweep's unit of work: one policy at one point with one seed."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from pinch_gym.envs.dependencies import code_in, package_of
from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.envs.overrides import Keywords
from pinch_gym.support.checks import InputError
from pinch_gym.support.fingerprints import is_in_memory
from pinch_studies.comparisons.entries import TRAIN, Entry
from pinch_studies.comparisons.options import routed
from pinch_studies.results.notes import NO_NOTES, PolicyNotes

# The options of "train" that are keywords of `pinch_agents.train`. The rest are hyperparameters.
_TRAINING_KEYWORDS = ("algo", "steps", "warm_start_steps", "network", "rooms")


@dataclasses.dataclass(frozen=True)
class Job:
    """One policy at one point with one seed.

    Attributes:
        env_id: The env to play.
        settings: All of its keywords, without those that the entry has of its own.
        entry: A single run, which names a file or a folder by its absolute path.
        episodes: How many test episodes.
        seed: Picks those episodes, and seeds the training if there is any.
        burn_in: Periods at the start of each episode that are not scored.
    """

    env_id: str
    settings: Keywords
    entry: Entry
    episodes: int
    seed: int
    burn_in: int

    @functools.cached_property
    def packages(self) -> set[str]:
        """The user's modules that it names."""
        entry = self.entry
        names = [*code_in(self.settings), *entry.options.values(), *code_in(entry.options)]
        names += code_in(entry.settings)
        if not (entry.is_folder or entry.is_sb3):
            names.append(entry.target)
        return {package for package in map(package_of, names) if package}

    @functools.cached_property
    def is_in_process(self) -> bool:
        """Whether it holds what exists only in this process. It then runs here, and is not kept."""
        entry = self.entry
        if not isinstance(entry.target, str) or entry.env is not None:
            return True
        if _holds_objects([self.settings, entry.options, entry.settings]):
            return True
        return any(map(is_in_memory, self.packages))

    def training_keywords(self) -> dict[str, Any]:
        """Return the keywords of `train` for an entry such as `train,steps=1e5,gamma=0.95`."""
        options = dict(routed(self.entry).options)
        if "seed" in options:
            raise InputError(f"{TRAIN} takes each job's seed; remove seed= and use --seeds")
        keywords = {name: options.pop(name) for name in _TRAINING_KEYWORDS if name in options}
        return keywords | {"seed": self.seed, "hyperparameters": options}


class Finished(NamedTuple):
    """What a job gives.

    Attributes:
        evaluation: The scores of its episodes.
        run_files: The run folder's files by relative path, if it trained an agent.
        remarks: Its warnings.
        notes: What sets its policy apart. None in a job that an earlier release kept.
    """

    evaluation: Evaluation
    run_files: dict[str, bytes]
    remarks: tuple[str, ...] = ()
    notes: PolicyNotes | None = NO_NOTES


class Failed(NamedTuple):
    """Why a job gave nothing.

    Attributes:
        traceback: A user's mistake has none.
        is_refusal: Whether the policy and the env did not fit, so that no period was played.
    """

    cause: str
    traceback: str = ""
    is_refusal: bool = False


Outcome = Finished | Failed


def _holds_objects(value: object) -> bool:
    """Return whether a value is or holds anything but text, numbers and None."""
    if isinstance(value, Mapping):
        return any(map(_holds_objects, value.values()))
    if isinstance(value, list | tuple):
        return any(map(_holds_objects, value))
    return not isinstance(value, str | int | float | None)
