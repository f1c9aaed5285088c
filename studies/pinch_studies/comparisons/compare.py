"""Running contenders on the same episodes (common random numbers)."""

import functools
from collections.abc import Sequence

from pinch_baselines.solvers.methods import METHODS
from pinch_gym.envs.catalog import copy_env, env_settings
from pinch_gym.envs.evaluation import episode_seeds
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.task import Info, usual_reference
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.checks import check_name
from pinch_gym.support.naming import named
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.remarks import held_back, remark
from pinch_gym.support.versions import library_versions
from pinch_studies.comparisons.comparison import Comparison
from pinch_studies.comparisons.contenders import Contender, Run, make_contenders
from pinch_studies.comparisons.curves import cdf_rows, learning_rows
from pinch_studies.comparisons.data import Results, unconverged_in
from pinch_studies.comparisons.default_baselines import try_out, with_baselines
from pinch_studies.comparisons.entries import Entry, read_entries
from pinch_studies.comparisons.env_resolution import check_burn_in, choose_env
from pinch_studies.comparisons.remarks import misfit_remark, misfits
from pinch_studies.comparisons.warning_log import logged_warnings
from pinch_studies.reports.stored import CsvRow
from pinch_studies.results.remarks import unconverged_remark

_DEFAULT_AGAINST = "lbfgs"
# A run's periods are kept, for the distribution of the power, up to this many values.
_MAX_KEPT_VALUES = 5_000_000
_VALUES_PER_PERIOD = 10  # roughly, beside one for each user


def compare(
    contenders: object,
    env: object = None,
    episodes: int = 100,
    seed: int = 0,
    *,
    burn_in: int = 0,
    against: str | None = None,
    batch_size: int = 256,
    progress: bool = True,
    **settings: object,
) -> Comparison:
    """Run policies on the same test episodes, and take their paired differences.

    Args:
        contenders: A list, or a dict by label. A contender is a name as the command line takes it
            ("mpc,horizon=5", a run folder, "sb3:model.zip"), a policy, a class or function that
            makes one from the env, or a solver (a function from `problem` to positions). One
            that needs wrappers is `(policy, env)`. One with settings of its own is
            "ao,access.precoder=zf" or `(policy, {"access.precoder": "zf"})`. Under a label, a list
            of trained policies counts as the runs of one. The name "baselines" stands for those
            that suit the env, and "conventional" for a fixed half-wavelength array.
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
    with logged_warnings() as warnings:
        env_id, all_settings = _settings_to_play(env, settings, entries)
        burn_in = check_burn_in(burn_in, all_settings)
        ready = _checked_contenders(entries, env_id, all_settings)
        against = _choose_against(against, ready)
        for contender in ready:
            _remark_on_misfits(contender, all_settings)
        results, learning = _play(
            ready, all_settings, seeds, burn_in=burn_in, batch_size=batch_size, progress=progress
        )
        notes = {name: next(iter(runs.values())).notes(all_settings) for name, runs in ready}
        unconverged = unconverged_in(results, against)
        if unconverged.periods:
            remark(unconverged_remark(unconverged))

    comparison = Comparison(
        env_id=env_id,
        settings=named(all_settings),
        episodes=len(seeds),
        seed=seed,
        burn_in=burn_in,
        against=against,
        results=results,
        warnings=warnings,
        digests={contender.name: _digests(contender) for contender in ready},
        cdfs=cdf_rows(results),
        learning=learning,
        versions=library_versions(),
        notes=notes,
    )
    for message in comparison.warnings:
        if message not in warnings:  # it follows from the scores
            remark(message)
    return comparison


def _settings_to_play(
    env: object, keywords: Keywords, entries: Sequence[Entry]
) -> tuple[str, Keywords]:
    """Return the env's id and all of its settings, with a reference for the gap in power."""
    env_id, changes = choose_env(env, keywords, entries)
    settings = env_settings(env_id, changes)
    has_chosen_reference = settings["reference"] is not None or "reference" in changes
    if has_chosen_reference or any(entry.env is not None for entry in entries):
        return env_id, settings
    scenario = copy_env(settings).scenario
    if not scheme_of(scenario).shares_slot:  # at a shared, fixed power the gap says nothing
        settings["reference"] = usual_reference(scenario)
    return env_id, settings


def _checked_contenders(
    entries: Sequence[Entry], env_id: str, settings: Keywords
) -> list[Contender]:
    """Make the contenders, and refuse one that cannot play before any other has played."""
    for entry in entries:
        if entry.is_baseline and entry.target in METHODS:  # the others refuse when they are made
            try_out(entry, env_id, settings)
    return make_contenders(with_baselines(entries, env_id, [settings]), env_id, settings)


def _choose_against(against: str | None, contenders: Sequence[Contender]) -> str:
    """Return the label of the contender that `against` names, by its label or its policy."""
    labels = [contender.name for contender in contenders]
    if against is not None and against in labels:
        return against
    label_of_policy: dict[str, str] = {}
    for label, runs in contenders:
        if len(runs) == 1:
            [text] = runs
            label_of_policy.setdefault(text, label)
    if against is not None and against not in label_of_policy:
        check_name("policy to compare against", against, labels)
    return label_of_policy.get(against or _DEFAULT_AGAINST, labels[0])


def _remark_on_misfits(contender: Contender, settings: Keywords) -> None:
    runs = contender.runs.values()
    found = dict.fromkeys(misfit for run in runs for misfit in misfits(run, settings))
    if found:
        remark(misfit_remark(contender.name, found))


def _play(
    contenders: Sequence[Contender],
    settings: Keywords,
    seeds: Sequence[int],
    *,
    burn_in: int,
    batch_size: int,
    progress: bool,
) -> tuple[Results, list[CsvRow]]:
    """Play every run on the same seeds. Return the evaluations, and the learning curves' rows."""
    all_period_us = sum(run.period_us for _, runs in contenders for run in runs.values())
    periods = len(seeds) * settings["max_episode_steps"]
    keep_steps = periods * (settings["num_users"] + _VALUES_PER_PERIOD) <= _MAX_KEPT_VALUES
    results: Results = {contender.name: {} for contender in contenders}
    with progress_bar("comparing", all_period_us * periods, progress) as advance:

        def count_step(run: Run, info: Info) -> None:
            advance(len(info["outage"]) * run.period_us)

        for label, runs in contenders:
            for text, run in runs.items():
                advance(0, text)
                results[label][text] = run.play(
                    settings,
                    seeds,
                    batch_size=batch_size,
                    burn_in=burn_in,
                    keep_steps=keep_steps,
                    on_step=functools.partial(count_step, run),
                )
        advance(0, "learning curves")
        with held_back():  # they replay the runs' own env, which is not the one compared in
            learning = learning_rows(contenders, settings)
    return results, learning


def _digests(contender: Contender) -> dict[str, str]:
    """Return the digest of the weights of each run that is an agent."""
    return {text: run.digest for text, run in contender.runs.items() if run.digest}
