"""Resuming a sweep that an earlier release began, and that read the same call differently."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

from pinch_gym.support.checks import InputError
from pinch_gym.support.frozen import plain
from pinch_gym.support.remarks import held_back
from pinch_studies.comparisons.entries import Entry
from pinch_studies.sweeps.cells import is_training
from pinch_studies.sweeps.folder import CELLS, can_continue
from pinch_studies.sweeps.grid import Grid, as_typed
from pinch_studies.sweeps.plan import Plan

Planner = Callable[[Sequence[Entry], Grid], tuple[Plan, Path | None]]


def begun_earlier(
    entries: Sequence[Entry], given_axes: Grid, planned: Planner
) -> tuple[Plan, Path] | None:
    """The earlier reading of this sweep and its folder, if cells of that reading are there.

    `train` then made link networks by default, and an axis kept its rounding noise.
    """
    axes = {key: as_typed(values) for key, values in given_axes.items()}
    noisy_axes = plain(given_axes)
    lineups = [entries]
    if any(is_training(each) and "network" not in each.options for each in entries):
        lineups.append([_with_link_network(each) for each in entries])
    grids = [axes] if noisy_axes == axes else [axes, noisy_axes]

    for lineup, grid in list(itertools.product(lineups, grids))[1:]:
        try:
            with held_back():
                plan, folder = planned(lineup, grid)
                today = planned(entries, axes)[0]
        except InputError:
            continue
        own_keys = plan.jobs.keys() - today.jobs.keys()
        is_begun = folder and any((folder / CELLS / f"{key}.json").exists() for key in own_keys)
        if folder and is_begun and can_continue(folder, plan):
            return plan, folder
    return None


def _with_link_network(entry: Entry) -> Entry:
    if not is_training(entry):
        return entry
    return dataclasses.replace(entry, options={"network": "link"} | entry.options)
