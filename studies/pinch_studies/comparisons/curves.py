"""The rows behind a comparison's curves: distributions, and learning on validation episodes."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinch_agents.runs.folder import CURVES, read_recipe
from pinch_gym.envs.catalog import env_settings
from pinch_gym.envs.evaluation import Evaluation, episode_seeds
from pinch_gym.support.checks import InputError
from pinch_gym.support.seeds import Stream
from pinch_studies.comparisons.contenders import Contender, Run, make_run
from pinch_studies.comparisons.env_resolution import code_names, differences
from pinch_studies.reports.stored import read_rows, reading
from pinch_studies.reports.words import rewarded
from pinch_studies.settings import DEFAULT_ENV

Row = dict[str, Any]
_SHARES = np.linspace(0, 1, 201)


def cdf_rows(policy: str, runs: Sequence[Evaluation]) -> Iterator[Row]:
    """Quantiles of the power in a period, and of a user's mean rate in an episode.

    Where the periods were not kept, the episodes' mean powers stand in for them. An infeasible
    period needs more than any power, so the periods' distribution ends at the feasible share.
    """
    periods = sum(int(run.periods.sum()) for run in runs)
    feasible_share = sum(int(run.feasible_periods.sum()) for run in runs) / max(periods, 1)
    samples: dict[str, list[Any]] = {}
    for run in runs:
        if run.steps:
            samples.setdefault("power_dbm", []).append(run.steps["power_dbm"])
        else:
            samples.setdefault("episode_power_dbm", []).append(run.metrics["power_dbm"])
        if run.user_rates_bps_hz is not None:
            samples.setdefault("user_rate_bps_hz", []).append(run.user_rates_bps_hz)
    for quantity, parts in samples.items():
        values = np.concatenate(parts, axis=None)
        if (finite := values[np.isfinite(values)]).size:
            quantiles = np.quantile(finite, _SHARES, method="inverted_cdf").tolist()
            shares = _SHARES.round(3) * (feasible_share if quantity == "power_dbm" else 1)
            for share, value in zip(shares.tolist(), quantiles, strict=True):
                yield {"policy": policy, "quantity": quantity, "share": share, "value": value}


def learning_rows(contenders: Sequence[Contender], settings: dict[str, Any]) -> list[Row]:
    """Each run folder's validation scores, and the baselines' on the same episodes, at no step."""
    runs = [(name, run) for name, each in contenders for run in each.values()]
    trained = [(name, run) for name, run in runs if _curves_path(run).is_file()]
    recipes = [read_recipe(Path(run.entry.target)) for _, run in trained]
    if not recipes:
        return []
    metrics = {rewarded(recipe.settings["reward"]) for recipe in recipes}
    metric = metrics.pop() if len(metrics) == 1 else "power_dbm"
    rows = [{"policy": name} | row for name, run in trained for row in _curve(run, metric)]
    counts = {recipe.hyperparameters["validation_episodes"] for recipe in recipes}
    training = recipes[0].settings
    apart = (differences(training, e.settings) or e.wrappers for e in recipes)
    if len(counts) > 1 or any(apart):
        return rows  # no one set of episodes is behind all the curves
    try:
        training = _playable(training, settings, metric)
        seeds = episode_seeds(counts.pop(), 0, Stream.VALIDATION)
        for name, run in runs:
            if run.entry.is_baseline and run.through is None:
                value = (
                    make_run(run.entry, DEFAULT_ENV, training).play(training, seeds).mean(metric)
                )
                rows.append({"policy": name, "run": name, "steps": None, metric: value})
    except InputError:  # such as a trace that has moved; the curves stand without the lines
        pass
    return rows


def _curves_path(run: Run) -> Path:
    return Path(run.entry.target) / CURVES if run.entry.is_folder else Path()


def _curve(run: Run, metric: str) -> list[Row]:
    column = f"validation_{metric}" if metric in ("power_dbm", "outage") else "validation_reward"
    with reading(Path(run.entry.target)):
        stored = read_rows(_curves_path(run))
        return [
            {"run": run.entry.text, "steps": row["steps"], metric: row[column]} for row in stored
        ]


def _playable(training: dict[str, Any], given: dict[str, Any], metric: str) -> dict[str, Any]:
    """The stored settings, with only such code as the user has given again."""
    training = training | ({} if metric == "reward" else {"reference": None})
    code = code_names(training).keys()
    if code & set(differences(training, given)):
        raise InputError("the runs' env needs code that was not given")
    return env_settings(DEFAULT_ENV, training | {key: given[key] for key in code})
