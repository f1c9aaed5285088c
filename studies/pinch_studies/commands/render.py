"""The `render` command."""

import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from pinch_gym.envs.catalog import copy_env, env_settings, simulation_of
from pinch_gym.envs.evaluation import MAX_EPISODES, episode_seeds
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.task import Info, Task, info_row
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.rendering.recording import Recording
from pinch_gym.rendering.window import Pixels
from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import InputError, check_integer, check_number
from pinch_gym.support.files.output import reserve_file
from pinch_gym.support.progress import progress_bar
from pinch_studies.commands import listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.comparisons.contenders import Run, make_contenders
from pinch_studies.comparisons.default_baselines import with_baselines
from pinch_studies.comparisons.entries import Entry, read_entries
from pinch_studies.comparisons.env_resolution import choose_env
from pinch_studies.comparisons.remarks import misfit_remark, misfits

_MAX_POLICIES = 6  # each has a colour of its own
_MIN_FPS = 0.1
_MAX_FPS = 50  # browsers show a faster GIF slowly
_MAX_FRAMES = 1000  # all are in memory while the GIF is written

HELP_LISTINGS = [listings.baselines, listings.settings]


class _Episode(NamedTuple):
    """What one policy played: the scenario, with any settings of its own, and each step's info."""

    scenario: Scenario
    infos: list[Info]


def render(
    *policies: str,
    options: EnvOptions = NO_OPTIONS,
    episode: int = 0,
    seed: int = 0,
    fps: float = 10,
    out: Path = Path("results/episode.gif"),
    overwrite: bool = False,
) -> None:
    """Write a GIF of policies side by side, on the same unseen episode.

    Args:
        policies: Up to six, named and labelled as for `compare`.
        episode: Which of the test episodes that `compare` runs, counted from 0.
        seed: Picks the set of test episodes.
        fps: Periods shown per second.
        out: The GIF file.
        overwrite: Replace that file if it exists.
    """
    # Imported here, so that `pinch-gym --help` does not wait for matplotlib.
    from pinch_gym.rendering.gif import write_gif

    entries = read_entries(policies)
    configured, assigned = options.given()
    env_id, changes = choose_env(configured, assigned, entries)
    settings = env_settings(env_id, changes)
    episode = check_integer("episode", episode, 0, MAX_EPISODES - 1)
    env_seed = episode_seeds(episode + 1, seed)[episode]
    steps = check_integer("max_episode_steps", settings["max_episode_steps"], 1, _MAX_FRAMES)
    check_number("fps", fps, _MIN_FPS, _MAX_FPS)
    if out.suffix.lower() != ".gif" or out.is_dir():
        raise InputError(f"{out} is not the name of a GIF file; pass one as in --out episode.gif")

    env = PinchVectorEnv(**settings)
    entries = with_baselines(entries, env_id, [settings])
    env.reset(seed=env_seed)  # so that it has the settings that `randomize` draws for this episode
    runs = _runs_by_title(entries, env_id, settings)

    with reserve_file(out, overwrite), progress_bar("rendering", steps) as advance:
        episodes = {title: _play(run, settings, env_seed) for title, run in runs.items()}
        frames = _frames(episodes, env.scenario, simulation_of(env).task, advance)
        write_gif(out, frames, fps)
    print(f"saved {out} ({out.stat().st_size / 1e6:.2f} MB)", file=sys.stderr)


def _runs_by_title(entries: list[Entry], env_id: str, settings: Keywords) -> dict[str, Run]:
    """The policy of each room. Each training run of one recipe gets a room of its own."""
    runs = {}
    for name, contender_runs in make_contenders(entries, env_id, settings):
        for run_name, run in contender_runs.items():
            title = name if len(contender_runs) == 1 else run_name
            runs[title] = run
    for title, run in runs.items():
        if found := misfits(run, settings):
            warnings.warn(misfit_remark(title, found), stacklevel=1)
    if len(runs) > _MAX_POLICIES:
        raise InputError(f"{len(runs)} policies do not fit; name at most {_MAX_POLICIES}")
    return runs


def _play(run: Run, settings: Keywords, env_seed: int) -> _Episode:
    """Play one episode."""
    batch_infos: list[Info] = []
    run.play(settings, [env_seed], on_step=batch_infos.append)
    env = copy_env(run.settings_in(settings))
    env.reset(seed=env_seed)
    return _Episode(env.scenario, [info_row(info, 0) for info in batch_infos])


def _frames(
    episodes: dict[str, _Episode], study: Scenario, task: Task, advance: Callable[[], None]
) -> Iterator[Pixels]:
    """A frame for each period, with a room for each policy's episode."""
    from pinch_gym.rendering.charts import limits_for
    from pinch_gym.rendering.drawing import Drawing

    scenarios = [episode.scenario for episode in episodes.values()]
    periods = list(zip(*(episode.infos for episode in episodes.values()), strict=True))

    def replay() -> Iterator[list[Recording]]:
        recordings = [
            Recording(each, task, len(periods), study=None if each == study else study)
            for each in scenarios
        ]
        for step, infos in enumerate(periods, start=1):
            for recording, info in zip(recordings, infos, strict=True):
                recording.add(info, step)
            yield recordings

    # A first pass finds axes that hold the whole episodes, so that they never move.
    *_, complete = replay()
    limits = limits_for(complete, 0, len(periods))
    drawing = Drawing(Recording(study, task, memory=1), list(episodes), scenarios=scenarios)
    for recordings in replay():
        yield drawing.frame(recordings, limits)
        advance()
