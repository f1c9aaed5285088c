"""A sweep's unit of work: one policy at one point with one seed. What decides it, and doing it."""

import dataclasses
import functools
import importlib
import inspect
import sys
import tempfile
import threading
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium

import pinch_agents
from pinch_agents.runs.recipe import make_recipe
from pinch_gym.envs.dependencies import code_in, package_of, with_files
from pinch_gym.envs.evaluation import Evaluation, Policy, episode_seeds
from pinch_gym.mobility.settings import split_mobility
from pinch_gym.support.checks import InputError
from pinch_gym.support.fingerprints import code_digests, digest, file_digest, is_in_memory
from pinch_gym.support.imports import import_object
from pinch_gym.support.naming import named
from pinch_gym.support.remarks import held_back
from pinch_gym.support.threads import set_num_threads
from pinch_gym.support.versions import library_versions
from pinch_studies.comparisons.contenders import Run, make_run
from pinch_studies.comparisons.entries import Entry

TRAIN = "train"  # the policy that is trained anew in each cell
_TRAINING_CHOICES = ("algo", "steps", "warm_start_steps", "network", "rooms")
_LIBRARIES = ("pinch-gym", "numpy", "numba", "scipy")
_AGENT_LIBRARIES = ("stable-baselines3", "torch")

# Threads of one worker would share torch's random numbers, and the state of the user's modules.
_one_at_a_time = threading.Lock()
_imported_code: dict[str, str] = {}


@dataclasses.dataclass(frozen=True)
class Cell:
    """`entry` is a single run, which names a file or a folder by its absolute path."""

    env_id: str
    settings: dict[str, Any]
    entry: Entry
    episodes: int
    seed: int
    burn_in: int

    @functools.cached_property
    def packages(self) -> set[str]:
        """The user's modules that it names."""
        entry, names = self.entry, list[Any](code_in(self.settings))
        names += [] if entry.is_folder or entry.is_sb3 else [entry.target]
        names += [*entry.options.values(), *code_in(entry.options)]
        return {package for package in map(package_of, names) if package}

    @functools.cached_property
    def is_live(self) -> bool:
        """Whether it holds what exists only in this process. It then runs here, and is not kept."""
        entry, values = self.entry, [self.settings, self.entry.options]
        if not isinstance(entry.target, str) or entry.env is not None or _holds_objects(values):
            return True
        return any(map(is_in_memory, self.packages))


class Finished(NamedTuple):
    """`run_files` are the run folder's files by relative path, if an agent was trained."""

    evaluation: Evaluation
    run_files: dict[str, bytes]
    remarks: tuple[str, ...] = ()


class Failed(NamedTuple):
    cause: str
    traceback: str = ""


Outcome = Finished | Failed


def is_training(entry: Entry) -> bool:
    return isinstance(entry.target, str) and entry.target == TRAIN


def _holds_objects(value: object) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return any(map(_holds_objects, value.values() if isinstance(value, Mapping) else value))
    return not isinstance(value, str | int | float | None)


def _names_object(settings: dict[str, Any]) -> bool:
    """Whether the reward, the reference or the access is a callable object, and no function."""
    called = {name: settings[name] for name in ("reward", "reference", "access")}
    return not all(inspect.isroutine(import_object(name)) for name in code_in(called))


class Inputs:
    """Finds all that decides a cell's result. One instance reads each file once."""

    def __init__(self) -> None:
        self._file = functools.cache(file_digest)
        self._code = functools.cache(code_digests)
        self._agents: dict[str, str] = {}
        self._versions = library_versions()

    def of(self, cell: Cell) -> dict[str, Any]:
        """Content stands in for paths, so that a study can move to another folder."""
        settings, libraries, entry = named(cell.settings), list(_LIBRARIES), cell.entry
        model, mobility = split_mobility(settings["mobility"])
        settings["mobility"] = {"model": model} | mobility
        settings = with_files(settings, self._content)
        policy: Any = entry.text
        if is_training(entry):
            recipe = make_recipe(cell.env_id, cell.settings, **_choices(cell))
            policy = with_files(recipe.to_dict() | {"settings": None}, self._content)
        elif entry.is_shipped or entry.is_folder or entry.is_sb3:
            policy = {"sha256": self._agent(cell)} | named(entry.options)
        libraries += _AGENT_LIBRARIES * isinstance(policy, dict)
        inputs = {
            "settings": settings,
            "policy": [policy, entry.name, entry.text] if cell.is_live else policy,
            "episodes": cell.episodes,
            "seed": cell.seed,
            "code": {k: v for name in sorted(cell.packages) for k, v in self._code(name).items()},
            "versions": {name: self._versions.get(name) for name in libraries},
        }
        if cell.burn_in:
            inputs["burn_in"] = cell.burn_in
        if _names_object(cell.settings):  # earlier releases shared its state between episodes
            inputs["copies"] = "per episode"
        return inputs

    def _content(self, path: Path) -> dict[str, str]:
        # The name stays, since a trace's format can follow from it.
        return {"name": path.name, "sha256": self._file(path)}

    def _agent(self, cell: Cell) -> str:
        if cell.entry.text not in self._agents:
            agent: Any = make_run(cell.entry, cell.env_id, cell.settings).policy
            self._agents[cell.entry.text] = agent.digest
        return self._agents[cell.entry.text]


def run_cell(cell: Cell, inputs: dict[str, Any], working_folder: str) -> Outcome:
    """What a worker does. It writes nothing to the sweep's folder, which it may not see."""
    with _one_at_a_time:
        if working_folder not in sys.path:
            sys.path.append(working_folder)
        importlib.invalidate_caches()
        set_num_threads(1)  # the cells are what runs in parallel
        return outcome_of(cell, inputs)


def outcome_of(cell: Cell, inputs: dict[str, Any] | None = None) -> Outcome:
    """Play a cell, between two checks against its planned inputs if it has any."""
    try:
        with held_back() as remarks:  # the sweep gives each once, for all of its cells
            _check_unchanged(cell, inputs)
            finished = _play(cell)
            _check_unchanged(cell, inputs)
    except InputError as error:
        return Failed(str(error))
    except (Exception, SystemExit) as error:
        return Failed(f"{type(error).__name__}: {error}", traceback.format_exc())
    return finished._replace(remarks=tuple(remarks))


def _play(cell: Cell) -> Finished:
    if is_training(cell.entry):
        agent, files = _train(cell)
        run = Run(cell.entry, agent)
    else:
        run, files = make_run(cell.entry, cell.env_id, cell.settings), {}
    seeds = episode_seeds(cell.episodes, cell.seed)
    return Finished(run.play(cell.settings, seeds, burn_in=cell.burn_in), files)


def _train(cell: Cell) -> tuple[Policy, dict[str, bytes]]:
    # Always from the start: a resumed run plays other episodes, and would give other numbers.
    with tempfile.TemporaryDirectory(prefix="pinch-gym-") as name:
        env, folder = gymnasium.make_vec(cell.env_id, **cell.settings), Path(name)
        agent = pinch_agents.train(env, folder, progress=False, **_choices(cell))
        files = [path for path in folder.rglob("*") if path.is_file()]
        return agent, {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _choices(cell: Cell) -> dict[str, Any]:
    """The keywords of `train` for a name such as `train,steps=1e5,gamma=0.95`."""
    options = dict(cell.entry.options)
    if "seed" in options:
        raise InputError(f"{TRAIN} takes each cell's seed; remove seed= and use --seeds")
    choices = {name: options.pop(name) for name in _TRAINING_CHOICES if name in options}
    return choices | {"seed": cell.seed, "hyperparameters": options}


def _check_unchanged(cell: Cell, planned: dict[str, Any] | None) -> None:
    """Refuse to file a result under inputs that it did not come from."""
    if planned is None:
        return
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
