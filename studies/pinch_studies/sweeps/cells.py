"""A sweep's unit of work: one policy at one point with one seed. What decides it, and doing it."""

import dataclasses
import functools
import importlib
import sys
import tempfile
import threading
import traceback
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium

import pinch_agents
from pinch_agents.runs.recipe import make_recipe
from pinch_baselines.policies.names import BASELINES
from pinch_gym.envs.evaluation import Evaluation, Policy, episode_seeds, run_episodes
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.mobility.settings import split_mobility
from pinch_gym.support.checks import InputError
from pinch_gym.support.threads import set_num_threads
from pinch_gym.support.versions import library_versions
from pinch_studies.comparisons.contenders import make_contenders
from pinch_studies.settings import parse_assignment
from pinch_studies.sweeps.digests import code_digests, digest, file_digest

TRAIN = "train"  # the policy that is trained anew in each cell
_TRAINING_CHOICES = ("algo", "steps", "warm_start_steps", "network")
_LIBRARIES = ("pinch-gym", "numpy", "numba", "scipy")
_AGENT_LIBRARIES = ("stable-baselines3", "torch")

# Threads of one worker would share torch's random numbers, and the state of the user's modules.
_one_at_a_time = threading.Lock()
_imported_code: dict[str, str] = {}


@dataclasses.dataclass(frozen=True)
class Cell:
    """`policy` names a single run, and a folder by its absolute path."""

    env_id: str
    settings: dict[str, Any]
    policy: str
    episodes: int
    seed: int


class Finished(NamedTuple):
    """`run_files` are the run folder's files by relative path, if an agent was trained."""

    evaluation: Evaluation
    run_files: dict[str, bytes]


class Failed(NamedTuple):
    cause: str
    traceback: str = ""


Outcome = Finished | Failed


def is_training(policy: str) -> bool:
    return policy.split(",")[0] == TRAIN


def is_baseline(policy: str) -> bool:
    return policy.split(",")[0] in BASELINES


class Inputs:
    """Finds all that decides a cell's result. One instance reads each file once."""

    def __init__(self) -> None:
        self._file = functools.cache(file_digest)
        self._code = functools.cache(code_digests)
        self._agent = functools.cache(_agent_digest)
        self._versions = library_versions()

    def of(self, cell: Cell) -> dict[str, Any]:
        """Content stands in for paths, so that a study can move to another folder."""
        settings, libraries = dict(cell.settings), list(_LIBRARIES)
        model, mobility = split_mobility(settings["mobility"])
        path = mobility.get("path")
        if isinstance(path, str) and Path(path).is_file():
            # The name stays, since a trace's format can follow from it.
            mobility["path"] = {"name": Path(path).name, "sha256": self._file(Path(path))}
        settings["mobility"] = {"model": model} | mobility
        names = [model, settings["reward"], settings["reference"]]
        policy: object = cell.policy
        if is_training(cell.policy):
            policy = _recipe(cell) | {"settings": None}
            libraries += _AGENT_LIBRARIES
        elif cell.policy in ENV_IDS or Path(cell.policy).is_absolute():
            policy = {"sha256": self._agent(cell.policy)}
            libraries += _AGENT_LIBRARIES
        elif not is_baseline(cell.policy):
            names.append(cell.policy)
        packages = {name.split(":")[0].split(".")[0] for name in names if ":" in str(name)}
        return {
            "settings": settings,
            "policy": policy,
            "episodes": cell.episodes,
            "seed": cell.seed,
            "code": {k: v for package in sorted(packages) for k, v in self._code(package).items()},
            "versions": {name: self._versions.get(name) for name in libraries},
        }


def run_cell(cell: Cell, inputs: dict[str, Any], working_folder: str) -> Outcome:
    """What a worker does. It writes nothing to the sweep's folder, which it may not see."""
    with _one_at_a_time:
        if working_folder not in sys.path:
            sys.path.append(working_folder)
        importlib.invalidate_caches()
        set_num_threads(1)  # the cells are what runs in parallel
        try:
            _check_unchanged(cell, inputs)
            finished = _run(cell)
            _check_unchanged(cell, inputs)
        except InputError as error:
            return Failed(str(error))
        except (Exception, SystemExit) as error:
            return Failed(f"{type(error).__name__}: {error}", traceback.format_exc())
        return finished


def _run(cell: Cell) -> Finished:
    if is_training(cell.policy):
        policy, files = _train(cell)
    else:
        [contender] = make_contenders([cell.policy], cell.env_id, PinchVectorEnv(**cell.settings))
        [policy], files = contender.runs.values(), {}
    seeds = episode_seeds(cell.episodes, cell.seed)
    return Finished(run_episodes(policy, cell.settings, seeds), files)


def _train(cell: Cell) -> tuple[Policy, dict[str, bytes]]:
    # Always from the start: a resumed run plays other episodes, and would give other numbers.
    with tempfile.TemporaryDirectory(prefix="pinch-gym-") as name:
        env, folder = gymnasium.make_vec(cell.env_id, **cell.settings), Path(name)
        agent = pinch_agents.train(env, folder, progress=False, **_choices(cell))
        files = [path for path in folder.rglob("*") if path.is_file()]
        return agent, {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _choices(cell: Cell) -> dict[str, Any]:
    """The keywords of `train` for a name such as `train,steps=1e5,gamma=0.95`."""
    options = dict(map(parse_assignment, cell.policy.split(",")[1:]))
    if "seed" in options:
        raise InputError(f"{TRAIN} takes each cell's seed; remove seed= and use --seeds")
    choices = {name: options.pop(name) for name in _TRAINING_CHOICES if name in options}
    return choices | {"seed": cell.seed, "hyperparameters": options}


def _agent_digest(name: str) -> str:
    agent = pinch_agents.load(name)
    from pinch_agents.runs.agent import agent_digest  # it needs torch, which `load` has checked

    return agent_digest(agent)


def _recipe(cell: Cell) -> dict[str, Any]:
    return dataclasses.asdict(make_recipe(cell.env_id, cell.settings, **_choices(cell)))


def _check_unchanged(cell: Cell, planned: dict[str, Any]) -> None:
    """Refuse to file a result under inputs that it did not come from."""
    found = Inputs().of(cell)
    for part, value in planned.items():
        if digest(found[part]) != digest(value):
            what = {"settings": "trace file", "code": "copy of your modules"}.get(part, part)
            raise InputError(
                f"the worker does not have the {what} that the sweep started with; give every "
                "worker the same files and versions, and leave them unchanged during a sweep"
            )
    for package, now in found["code"].items():
        if _imported_code.setdefault(package, now) != now:
            raise InputError(f"{package} changed after the worker imported it; restart the workers")
