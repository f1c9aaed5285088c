"""The rows behind a comparison's curves: distributions, and learning on validation episodes."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinch_agents.runs.folder import CURVES, read_recipe
from pinch_agents.runs.recipe import Recipe
from pinch_gym.envs.catalog import env_settings
from pinch_gym.envs.evaluation import Evaluation, episode_seeds
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import Reward, reward_for
from pinch_gym.metrics import GAP, OUTAGE, POWER_DBM, REWARD
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError
from pinch_gym.support.seeds import Stream
from pinch_studies.comparisons.contenders import Contender, Run, make_run
from pinch_studies.comparisons.data import Results
from pinch_studies.comparisons.env_resolution import code_names, differences
from pinch_studies.reports.stored import CsvRow, read_rows, reading
from pinch_studies.results.table import has_fixed_power
from pinch_studies.settings import DEFAULT_ENV

# The quantities of cdfs.csv.
PERIOD_POWER = "power_dbm"
EPISODE_POWER = "episode_power_dbm"  # the episodes' means, where the periods were not kept
USER_RATE = "user_rate_bps_hz"  # a user's mean in an episode
POWER_QUANTITIES = (PERIOD_POWER, EPISODE_POWER)

_SHARES = np.linspace(0, 1, 201)  # at which the quantiles are stored
_SHARE_DIGITS = 3
_LEARNING_LABELS = ("policy", "run", "steps")  # the columns of learning.csv beside its metric


class _LabelledRun(NamedTuple):
    policy: str
    run: Run


def cdf_rows(results: Results) -> list[CsvRow]:
    """Return the rows of cdfs.csv: each policy's quantiles of the power and of the users' rates."""
    return [row for policy, runs in results.items() for row in _cdf_rows(policy, [*runs.values()])]


def learning_rows(contenders: Sequence[Contender], settings: Keywords) -> list[CsvRow]:
    """Return the rows of learning.csv.

    They are each run folder's validation scores, and then the baselines' scores on the same
    episodes, at no step.
    """
    runs = [_LabelledRun(label, run) for label, each in contenders for run in each.values()]
    trained = [each for each in runs if _has_curve(each.run)]
    if not trained:
        return []
    recipes = [read_recipe(Path(each.run.entry.target)) for each in trained]
    stored = [recipe.settings for recipe in recipes]
    rewards = {reward_for(each["reward"], each.get("metrics")) for each in stored}
    if len(rewards) == 1:
        reward = rewards.pop()
    else:  # every run's curves hold these two
        reward = Reward(OUTAGE if any(map(has_fixed_power, stored)) else POWER_DBM)

    rows = [row for each in trained for row in _curve_rows(each, reward)]
    if _share_validation_episodes(recipes):
        # A trace may have moved since training. The curves then stand without the baselines.
        with contextlib.suppress(InputError):
            for row in _baseline_rows(runs, recipes[0], settings, reward):
                rows.append(row)
    return rows


def learning_metric(rows: Sequence[CsvRow]) -> str:
    """Return the name of the metric that the rows of learning.csv hold."""
    return next(column for column in rows[0] if column not in _LEARNING_LABELS)


def _cdf_rows(policy: str, runs: Sequence[Evaluation]) -> Iterator[CsvRow]:
    periods = sum(int(run.periods.sum()) for run in runs)
    feasible_periods = sum(int(run.feasible_periods.sum()) for run in runs)
    for quantity, values in _samples(runs).items():
        finite = values[np.isfinite(values)]
        if not finite.size:
            continue
        quantiles = np.quantile(finite, _SHARES, method="inverted_cdf")
        shares = _SHARES.round(_SHARE_DIGITS)
        if quantity == PERIOD_POWER:
            # An infeasible period needs more than any power, so the curve ends below 1.
            shares = shares * (feasible_periods / max(periods, 1))
        for share, value in zip(shares.tolist(), quantiles.tolist(), strict=True):
            yield {"policy": policy, "quantity": quantity, "share": share, "value": value}


def _samples(runs: Sequence[Evaluation]) -> dict[str, Floats]:
    """Return all values of each quantity that these runs have, in one dimension."""
    parts: dict[str, list[Floats]] = defaultdict(list)
    for run in runs:
        if run.steps:
            parts[PERIOD_POWER].append(run.steps[POWER_DBM.name])
        else:
            parts[EPISODE_POWER].append(run.metrics[POWER_DBM.name])
        if run.user_rates_bps_hz is not None:
            parts[USER_RATE].append(run.user_rates_bps_hz)
    return {quantity: np.concatenate(each, axis=None) for quantity, each in parts.items()}


def _has_curve(run: Run) -> bool:
    return run.entry.is_folder and Path(run.entry.target, CURVES).is_file()


def _curve_rows(trained: _LabelledRun, reward: Reward) -> list[CsvRow]:
    """Read a run's validation scores. A metric without a column is the one that was its reward."""
    entry = trained.run.entry
    folder = Path(entry.target)
    metric = reward.metric.name
    column = f"validation_{metric}"
    weight = dict(reward.weights).get(metric, 1.0)  # negative if less is better
    rows = []
    with reading(folder):
        for stored in read_rows(folder / CURVES):
            score = stored[column] if column in stored else stored["validation_reward"] / weight
            labels = {"policy": trained.policy, "run": entry.text, "steps": stored["steps"]}
            rows.append(labels | {metric: score})
    return rows


def _share_validation_episodes(recipes: Sequence[Recipe]) -> bool:
    """Return whether one set of episodes is behind the curves of all these runs."""
    counts = {recipe.values.validation_episodes for recipe in recipes}
    if len(counts) > 1 or any(recipe.wrappers for recipe in recipes):
        return False
    return not any(differences(recipes[0].settings, recipe.settings) for recipe in recipes)


def _baseline_rows(
    runs: Sequence[_LabelledRun], recipe: Recipe, given: Keywords, reward: Reward
) -> Iterator[CsvRow]:
    """Yield each baseline's score on the validation episodes of a recipe."""
    settings = _playable(recipe.settings, given, reward)
    seeds = episode_seeds(recipe.values.validation_episodes, 0, Stream.VALIDATION)
    metric = reward.metric.name
    for policy, run in runs:
        if (run.entry.is_baseline or run.entry.is_conventional) and run.through is None:
            evaluation = make_run(run.entry, DEFAULT_ENV, settings).play(settings, seeds)
            yield {"policy": policy, "run": policy, "steps": None, metric: evaluation.mean(metric)}


def _playable(stored: Keywords, given: Keywords, reward: Reward) -> Keywords:
    """Return a run's stored settings, with only such code as the user has given again."""
    if reward.metric is not REWARD and GAP.name not in dict(reward.weights):  # no reference in it
        stored = stored | {"reference": None}
    with_code = code_names(stored).keys()
    if with_code & set(differences(stored, given)):
        raise InputError("the runs' env needs code that was not given")
    return env_settings(DEFAULT_ENV, stored | {key: given[key] for key in with_code})
