"""Policies on the same episodes, and the statistics of their differences."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pinch_gym.envs.evaluation import Evaluation, episode_seeds, run_episodes
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_name
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.versions import library_versions
from pinch_studies.comparisons.contenders import Contender
from pinch_studies.comparisons.intervals import Interval, difference, interval

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Comparison:
    """`results[policy][run]` on the test episodes of `seed`. Differences are from `against`."""

    env_id: str
    settings: dict[str, Any]
    episodes: int
    seed: int
    against: str
    results: dict[str, dict[str, Evaluation]]

    @property
    def metrics(self) -> list[str]:
        return list(next(iter(self.results[self.against].values())).metrics)

    def mean(self, policy: str, metric: str) -> Interval:
        return interval(self._scores(policy, metric))

    def difference(self, policy: str, metric: str) -> Interval:
        return difference(self._scores(policy, metric), self._scores(self.against, metric))

    def decision_s(self, policy: str) -> float:
        return float(np.mean([run.decision_s for run in self.results[policy].values()]))

    def summary(self) -> dict[str, Any]:
        """What comparison.json holds."""
        return {
            "format": "pinch-gym comparison",
            "format_version": FORMAT_VERSION,
            "env": self.env_id,
            "settings": self.settings,
            "episodes": self.episodes,
            "seed": self.seed,
            "against": self.against,
            "policies": {policy: self._policy_summary(policy) for policy in self.results},
            "versions": library_versions(),
        }

    def episode_rows(self) -> Iterator[dict[str, Any]]:
        """What episodes.csv holds. An episode with nobody in it has empty cells."""
        for policy, runs in self.results.items():
            for run, result in runs.items():
                for i, (seed, periods) in enumerate(zip(result.seeds, result.periods, strict=True)):
                    row = {"policy": policy, "run": run, "episode": i, "env_seed": seed}
                    metrics = {name: values[i] for name, values in result.metrics.items()}
                    yield row | {"periods": periods} | metrics

    def _scores(self, policy: str, metric: str) -> Floats:
        return np.stack([run.metrics[metric] for run in self.results[policy].values()])

    def _policy_summary(self, policy: str) -> dict[str, Any]:
        return {
            "metrics": {name: self.mean(policy, name)._asdict() for name in self.metrics},
            "differences": {name: self.difference(policy, name)._asdict() for name in self.metrics},
            "decision_s": self.decision_s(policy),
            "runs": {
                run: {name: result.mean(name) for name in self.metrics}
                for run, result in self.results[policy].items()
            },
        }


def compare(
    contenders: Sequence[Contender],
    env_id: str,
    settings: dict[str, Any],
    episodes: int,
    seed: int,
    against: str | None = None,
    batch_size: int = 256,
) -> Comparison:
    """Run every policy. `against` is by default `lbfgs` if that is among them, else the first."""
    names = [contender.name for contender in contenders]
    against = against or ("lbfgs" if "lbfgs" in names else names[0])
    check_name("policy to compare against", against, names)
    seeds, results = episode_seeds(episodes, seed), dict[str, dict[str, Evaluation]]()
    steps = sum(len(each.runs) for each in contenders) * episodes * settings["max_episode_steps"]
    with progress_bar("comparing", steps) as advance:
        for name, runs in contenders:
            for run, policy in runs.items():
                advance(0, run)
                results.setdefault(name, {})[run] = run_episodes(
                    policy, settings, seeds, batch_size, lambda info: advance(len(info["outage"]))
                )
    return Comparison(env_id, settings, episodes, seed, against, results)
