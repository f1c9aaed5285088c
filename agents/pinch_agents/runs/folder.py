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
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pinch_agents.networks.architecture import Architecture
from pinch_agents.runs.old_formats import stored_field_names, with_later_settings
from pinch_agents.runs.recipe import Recipe
from pinch_gym import InputError
from pinch_gym.formats.text import MEGABYTE, read_lines
from pinch_gym.support.arrays import Numbers
from pinch_gym.support.files.output import atomic, contents, to_json, write_json
from pinch_gym.support.naming import is_vague
from pinch_gym.support.seeds import Stream, first_seed
from pinch_gym.support.versions import library_versions

FORMAT = "pinch-gym run"
FORMAT_VERSION = 3
RUN = "run.json"
BEST = "best.npz"
CHECKPOINT = "checkpoint.npz"
CURVES = "curves.csv"
TENSORBOARD = "tensorboard"
NOISE = "exploration.noise"  # the entry of best.npz beside the weights
_NOTES = "notes.json"  # the entry of an .npz that holds text
_MAX_RECIPE_BYTES = 10 * MEGABYTE
_MAX_ARRAY_BYTES = 8000 * MEGABYTE

Arrays = dict[str, Numbers]


def find_runs(folder: Path) -> list[Path]:
    """`folder` if it is a run, or else the runs directly inside it."""
    if (folder / RUN).is_file():
        return [folder]
    runs = sorted(path.parent for path in folder.glob(f"*/{RUN}"))
    if not runs:
        raise InputError(f"{folder} holds no {RUN}; give a folder that `pinch-gym train` wrote")
    return runs


def write_recipe(folder: Path, recipe: Recipe) -> None:
    """Write run.json."""
    seeds = {
        "training": first_seed(Stream.TRAINING, recipe.seed),
        "validation": first_seed(Stream.VALIDATION),
    }
    header = {"format": FORMAT, "format_version": FORMAT_VERSION}
    record = {"first_env_seeds": seeds, "versions": library_versions()}
    write_json(folder / RUN, header | recipe.to_dict() | record)


def read_recipe(folder: Path) -> Recipe:
    """Read run.json, of this format version or an earlier one."""
    path = folder / RUN
    if not path.is_file():
        raise InputError(f"{path} does not exist; give a folder that `pinch-gym train` wrote")
    text = "".join(read_lines(path, _MAX_RECIPE_BYTES))
    try:
        stored = json.loads(text)
        if stored["format"] != FORMAT:
            raise ValueError(f"its format is {stored['format']!r:.40}")
        is_newer = stored["format_version"] > FORMAT_VERSION
        if not is_newer:
            values = {name: stored[name] for name in stored_field_names(stored)}
            values["architecture"] = Architecture(**values["architecture"])
            return Recipe(**values)
    except KeyError as error:
        raise damaged(path, f"it lacks {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise damaged(path, error) from None
    raise InputError(f"{path} has a newer format than this release reads; upgrade pinch-gym")


def family_of(folder: Path) -> str:
    """A text that is equal for the runs that may be pooled as seeds of one policy."""
    recipe = read_recipe(folder)
    family = dataclasses.replace(recipe, settings=with_later_settings(recipe.settings)).family
    if any(is_vague(recipe.settings.get(name)) for name in ("reward", "reference")):
        return family + str(folder.resolve())  # two such functions may differ under one name
    return family


def write_arrays(path: Path, arrays: Arrays, notes: Mapping[str, object]) -> None:
    """Write an .npz of `arrays`, with `notes` in it as JSON."""
    entries: dict[str, Any] = arrays | {_NOTES: np.frombuffer(to_json(notes).encode(), np.uint8)}
    with atomic(path) as temporary:
        np.savez(temporary, **entries)


def read_arrays(path: Path) -> tuple[Arrays, dict[str, Any]]:
    """Read the arrays and the notes that `write_arrays` wrote."""
    if not path.is_file():
        raise InputError(f"{path} does not exist; copy the whole run folder, or train again")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            entries = archive.zip.infolist() if archive.zip else []
            if sum(entry.file_size for entry in entries) > _MAX_ARRAY_BYTES:
                raise ValueError("it holds over 8 GB")
            arrays = dict(archive)
        return arrays, json.loads(arrays.pop(_NOTES).tobytes())
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise damaged(path, error) from None


def damaged(path: Path, cause: object) -> InputError:
    """The error for a file of a run that cannot be read."""
    return InputError(f"{path} is damaged ({cause!s:.200}); restore it, or train again")


def is_unstarted(folder: Path) -> bool:
    """Whether it holds no run, and nothing but what a kill before `run.json` can leave."""
    names = [path.name for path in contents(folder)]
    return all(name in (BEST, CHECKPOINT, CURVES) for name in names)


def clear(folder: Path) -> None:
    """Remove a run's own files, and leave any others."""
    paths = [folder / name for name in (RUN, BEST, CHECKPOINT, CURVES)]
    paths += (folder / TENSORBOARD).glob("events.out.tfevents.*")
    for path in paths:
        path.unlink(missing_ok=True)
