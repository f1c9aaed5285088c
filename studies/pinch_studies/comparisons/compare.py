"""Running contenders on the same episodes."""

from typing import Any

from pinch_baselines.solvers.methods import METHODS
from pinch_gym.envs.catalog import copy_env, env_settings
from pinch_gym.envs.evaluation import Evaluation, episode_seeds
from pinch_gym.envs.task import usual_reference
from pinch_gym.support.checks import check_name
from pinch_gym.support.naming import named
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.remarks import each_once, held_back, remark
from pinch_gym.support.versions import library_versions
from pinch_studies.comparisons import remarks
from pinch_studies.comparisons.comparison import Comparison
from pinch_studies.comparisons.contenders import Contender, make_contenders
from pinch_studies.comparisons.curves import cdf_rows, learning_rows
from pinch_studies.comparisons.default_baselines import try_out, with_baselines
from pinch_studies.comparisons.entries import Entry, read_entries
from pinch_studies.comparisons.env_resolution import Settings, check_burn_in, choose_env

_MAX_KEPT_VALUES = 5_000_000  # of a run's periods, for the distribution of the power


def compare(
    contenders: Any,
    env: Any = None,
    episodes: int = 100,
    seed: int = 0,
    *,
    burn_in: int = 0,
    against: str | None = None,
    batch_size: int = 256,
    progress: bool = True,
    **settings: Any,
) -> Comparison:
    """Run policies on the same test episodes, and take their paired differences.

    Args:
        contenders: A list, or a dict by label. A contender is a name as the command line takes it
            ("mpc,horizon=5", a run folder, "sb3:model.zip"), a policy, a class or function that
            makes one from the env, or a solver (a function from `problem` to positions). One
            that needs wrappers is `(policy, env)`. Under a label, a list of trained policies
            counts as the runs of one. The name "baselines" stands for those that suit the env.
        env: An env id, or an env whose settings are copied. By default the env that the run
            folders among the contenders were trained in, or else PinchPower-v0.
        episodes: How many test episodes.
        seed: Picks the set of test episodes.
        burn_in: Periods at the start of each episode that are played but not scored.
        against: The contender that differences are taken from; lbfgs, or else the first.
        batch_size: Episodes run at once. Results do not depend on it.
        progress: Show progress on standard error.
        **settings: Any keywords of the env, such as `epsilon=0.1`.
    """
    entries = read_entries(contenders)
    seeds = episode_seeds(episodes, seed)
    with each_once() as found:
        env_id, full = _settings_to_play(env, settings, entries)
        burn_in = check_burn_in(burn_in, full)
        for entry in entries:
            if entry.is_baseline and entry.target in METHODS:  # the others refuse when made
                try_out(entry, env_id, full)
        ready = make_contenders(with_baselines(entries, env_id, [full]), env_id, full)
        against = _choose_against(against, ready)
        for contender in ready:
            _remark_on_misfits(contender, full)

        num_runs = sum(len(contender.runs) for contender in ready)
        periods = len(seeds) * full["max_episode_steps"]
        keep_steps = periods * (full["num_users"] + 10) <= _MAX_KEPT_VALUES
        results: dict[str, dict[str, Evaluation]] = {name: {} for name, _ in ready}
        with progress_bar("comparing", num_runs * periods, progress) as advance:
            for name, runs in ready:
                for text, run in runs.items():
                    advance(0, text)
                    results[name][text] = run.play(
                        full,
                        seeds,
                        batch_size=batch_size,
                        burn_in=burn_in,
                        keep_steps=keep_steps,
                        on_step=lambda info: advance(len(info["outage"])),
                    )
            advance(0, "learning curves")
            with held_back():  # they replay the runs' own env, which is not the one compared in
                learning = learning_rows(ready, full)
        # Every policy meets the same references, so one run's count is that of all.
        unconverged = remarks.count_unconverged([next(iter(results[against].values()))])
        if unconverged[0]:
            remark(remarks.unconverged_remark(*unconverged))
    result = Comparison(
        *(env_id, named(full), len(seeds), seed, burn_in, against, results),
        warnings=found,
        digests={each.name: _digests(each) for each in ready},
        cdfs=[row for name, each in results.items() for row in cdf_rows(name, [*each.values()])],
        learning=learning,
        versions=library_versions(),
    )
    for message in result.warnings:
        if message not in found:  # it follows from the scores
            remark(message)
    return result


def _settings_to_play(env: Any, keywords: Settings, entries: list[Entry]) -> tuple[str, Settings]:
    """The env's id and all of its settings, with a reference for the gap in power."""
    env_id, changes = choose_env(env, keywords, entries)
    full = env_settings(env_id, changes)
    # The gap says nothing where users share a slot at a fixed power.
    has_gap = all(each.env is None for each in entries) and full["access"] == "tdma"
    if full["reference"] is None and "reference" not in changes and has_gap:
        full["reference"] = usual_reference(copy_env(full).scenario)
    return env_id, full


def _remark_on_misfits(contender: Contender, settings: Settings) -> None:
    runs = contender.runs.values()
    found = dict.fromkeys(each for run in runs for each in remarks.misfits(run, settings))
    if found:
        remark(remarks.misfit_remark(contender.name, found))


def _choose_against(against: str | None, contenders: list[Contender]) -> str:
    """A contender's label, or what it is called without one."""
    names = {text: name for name, runs in contenders[::-1] for text in runs if len(runs) == 1}
    labels = [each.name for each in contenders]
    if against in labels:
        return str(against)
    if against is not None and against not in names:
        check_name("policy to compare against", against, labels)
    return names.get(against or "lbfgs", labels[0])


def _digests(contender: Contender) -> dict[str, str]:
    found = {text: getattr(run.policy, "digest", None) for text, run in contender.runs.items()}
    return {text: digest for text, digest in found.items() if isinstance(digest, str)}
