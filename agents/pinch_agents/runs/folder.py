"""A run folder on disk. Every file is replaced atomically, and none is a pickle.

run.json        the recipe and the library versions
best.npz        the actor that did best on validation episodes
checkpoint.npz  everything that resuming needs
curves.csv      validation results over the run; tensorboard/ holds the same and more
"""

import dataclasses
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinch_agents.networks.architecture import Architecture
from pinch_agents.runs.recipe import Recipe
from pinch_gym import InputError, Scenario
from pinch_gym.formats.text import MEGABYTE, read_lines
from pinch_gym.support.files.output import atomic, contents, to_json, write_json
from pinch_gym.support.naming import is_vague
from pinch_gym.support.seeds import Stream, first_seed
from pinch_gym.support.versions import library_versions

FORMAT, FORMAT_VERSION = "pinch-gym run", 3
RUN, BEST, CHECKPOINT, CURVES = "run.json", "best.npz", "checkpoint.npz", "curves.csv"
TENSORBOARD = "tensorboard"
NOISE = "exploration.noise"  # the entry of best.npz beside the weights
_NOTES = "notes.json"  # the entry of an .npz that holds text
_MAX_ARRAY_BYTES = 8000 * MEGABYTE

Arrays = dict[str, NDArray[Any]]


def find_runs(folder: Path) -> list[Path]:
    """`folder` if it is a run, or else the runs directly inside it."""
    if (folder / RUN).is_file():
        return [folder]
    runs = sorted(path.parent for path in folder.glob(f"*/{RUN}"))
    if not runs:
        raise InputError(f"{folder} holds no {RUN}; give a folder that `pinch-gym train` wrote")
    return runs


def write_recipe(folder: Path, recipe: Recipe) -> None:
    seeds = {
        "training": first_seed(Stream.TRAINING, recipe.seed),
        "validation": first_seed(Stream.VALIDATION),
    }
    header = {"format": FORMAT, "format_version": FORMAT_VERSION}
    record = {"first_env_seeds": seeds, "versions": library_versions()}
    write_json(folder / RUN, header | recipe.to_dict() | record)


def read_recipe(folder: Path) -> Recipe:
    path = folder / RUN
    if not path.is_file():
        raise InputError(f"{path} does not exist; give a folder that `pinch-gym train` wrote")
    text = "".join(read_lines(path, 10 * MEGABYTE))
    try:
        stored = json.loads(text)
        if stored["format"] != FORMAT:
            raise ValueError(f"its format is {stored['format']!r:.40}")
        newer = stored["format_version"] > FORMAT_VERSION
        if not newer:
            # Later versions only added fields, and one that is missing has its default.
            values = {
                field.name: stored[field.name]
                for field in dataclasses.fields(Recipe)
                if field.name in stored or field.default is dataclasses.MISSING
            }
            values["architecture"] = Architecture(**values["architecture"])
            return Recipe(**values)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise damaged(path, f"it lacks {error}" if isinstance(error, KeyError) else error) from None
    raise InputError(f"{path} has a newer format than this release reads; upgrade pinch-gym")


def family_of(folder: Path) -> str:
    """Equal for the runs that may be pooled as seeds of one policy."""
    recipe = read_recipe(folder)
    functions = (recipe.settings.get(name) for name in ("reward", "reference"))
    # A run of an earlier release lacks the later settings, which were at their defaults.
    recipe = dataclasses.replace(recipe, settings=Scenario().to_dict() | recipe.settings)
    return recipe.family + (str(folder.resolve()) if any(map(is_vague, functions)) else "")


def write_arrays(path: Path, arrays: Arrays, notes: dict[str, Any]) -> None:
    entries: dict[str, Any] = arrays | {_NOTES: np.frombuffer(to_json(notes).encode(), np.uint8)}
    with atomic(path) as temporary:
        np.savez(temporary, **entries)


def read_arrays(path: Path) -> tuple[Arrays, dict[str, Any]]:
    if not path.is_file():
        raise InputError(f"{path} does not exist; copy the whole run folder, or train again")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            if archive.zip and sum(e.file_size for e in archive.zip.infolist()) > _MAX_ARRAY_BYTES:
                raise ValueError("it holds over 8 GB")
            arrays = dict(archive)
        return arrays, json.loads(arrays.pop(_NOTES).tobytes())
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise damaged(path, error) from None


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged ({cause!s:.200}); restore it, or train again")


def is_unstarted(folder: Path) -> bool:
    """Whether it holds no run, and nothing but what a kill before `run.json` can leave."""
    names = [path.name for path in contents(folder)]
    return all(name in (BEST, CHECKPOINT, CURVES) for name in names)


def clear(folder: Path) -> None:
    """Remove a run's own files, and leave any others."""
    events = (folder / TENSORBOARD).glob("events.out.tfevents.*")
    for path in *(folder / name for name in (RUN, BEST, CHECKPOINT, CURVES)), *events:
        path.unlink(missing_ok=True)
