"""Which entries count as the training runs of one policy, and what that policy is called."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pinch_agents.runs.folder import family_of, read_recipe
from pinch_gym.envs.dependencies import changed_since
from pinch_gym.support.checks import InputError
from pinch_gym.support.frozen import plain
from pinch_gym.support.naming import named
from pinch_gym.support.remarks import remark
from pinch_studies.comparisons.entries import Entry

_RUNS_NAMED = 3  # in the label of pooled runs whose names have nothing in common


class _Group(NamedTuple):
    """What the runs of one policy have in common."""

    label: str | None
    method: str


def pool(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    """Return each policy's runs by its name. Run folders that differ only in seed are pooled."""
    groups: dict[_Group, dict[str, Entry]] = {}
    for entry in entries:
        for run in entry.runs():
            group = _Group(run.label, _method_of(run))
            groups.setdefault(group, {})[run.text] = run
    groups_per_label = Counter(group.label for group in groups)
    all_texts = [text for runs in groups.values() for text in runs]

    pooled: dict[str, list[Entry]] = {}
    for group, runs_by_text in groups.items():
        runs = list(runs_by_text.values())
        if len(runs) > 1 and runs[0].is_folder:
            _check_independent(runs)
            _check_same_code(runs)
        if not group.label:
            name = _pooled_name(runs, all_texts)
        elif groups_per_label[group.label] > 1 and runs[0].is_folder:  # several recipes in a folder
            name = f"{group.label} ({_pooled_name(runs, all_texts)})"
        else:
            name = group.label
        if name in pooled:
            raise InputError(f"two policies are called {name!r}; give each a label of its own")
        pooled[name] = runs
    return pooled


def _method_of(run: Entry) -> str:
    """Return a text that is equal for the runs of one policy."""
    if run.is_folder:
        return family_of(Path(run.target)) + run.options_text
    is_opaque = run.is_sb3 or not isinstance(run.target, str)
    if run.label and is_opaque:  # a shared label pools what we cannot look into
        return repr(named(plain(run.settings)))
    return run.text


def _pooled_name(runs: Sequence[Entry], all_texts: Sequence[str]) -> str:
    """Name runs by a pattern such as runs/seed* that matches no other, or else list them."""
    if len(runs) == 1:
        return runs[0].text
    paths: list[str] = [run.target for run in runs]
    options = runs[0].options_text
    prefix = os.path.commonprefix(paths)  # noqa: RUF071
    matches = [text for text in all_texts if text.startswith(prefix) and text.endswith(options)]
    if any(map(str.isalnum, prefix)) and len(matches) == len(runs):
        return f"{prefix}*{options}"
    if len(paths) > _RUNS_NAMED:
        first = paths[: _RUNS_NAMED - 1]
        paths = [*first, f"{len(paths) - len(first)} more"]
    return " + ".join(paths) + options


def _check_independent(folders: Sequence[Entry]) -> None:
    """Refuse two runs with one seed, which would make the interval over runs too narrow."""
    first_with_seed: dict[int, str] = {}
    for run in folders:
        seed = read_recipe(Path(run.target)).seed
        first = first_with_seed.setdefault(seed, run.target)
        if first != run.target:
            raise InputError(
                f"{first} and {run.target} have the same settings and seed, so they are not "
                "independent runs; name one of them"
            )


def _check_same_code(folders: Sequence[Entry]) -> None:
    """Warn if runs that are pooled were trained with different versions of the user's files."""
    first, *others = folders
    first_files = read_recipe(Path(first.target)).dependencies or {}
    for run in others:
        files = read_recipe(Path(run.target)).dependencies or {}
        changed = changed_since(first_files, files)
        if changed:
            remark(
                f"{first.target} and {run.target} count as runs of one method, but were trained "
                f"with different versions of {', '.join(changed)}."
            )
