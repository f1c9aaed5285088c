"""The `render` command."""

import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pinch_gym.envs.catalog import env_settings, simulation_of
from pinch_gym.envs.evaluation import MAX_EPISODES, episode_seeds
from pinch_gym.envs.task import Info, Task, info_row
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.rendering.recording import Recording
from pinch_gym.rendering.window import Pixels
from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import InputError, check_integer, check_number
from pinch_gym.support.files.output import reserve_file
from pinch_gym.support.progress import progress_bar
from pinch_studies.commands.listings import with_listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.comparisons.contenders import Run, make_contenders
from pinch_studies.comparisons.default_baselines import with_baselines
from pinch_studies.comparisons.entries import read_entries
from pinch_studies.comparisons.env_resolution import choose_env
from pinch_studies.comparisons.remarks import misfit_remark, misfits

_MAX_POLICIES = 6
_MAX_FRAMES = 1000  # all are in memory while the GIF is written


@with_listings("baselines", "settings")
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
    entries = read_entries(policies)
    env_id, changes = choose_env(*options.given(), entries)
    settings = env_settings(env_id, changes)
    episode = check_integer("episode", episode, 0, MAX_EPISODES - 1)
    env_seed = episode_seeds(episode + 1, seed)[episode]
    steps = check_integer("max_episode_steps", settings["max_episode_steps"], 1, _MAX_FRAMES)
    check_number("fps", fps, 0.1, 50)
    if out.suffix.lower() != ".gif" or out.is_dir():
        raise InputError(f"{out} is not the name of a GIF file; pass one as in --out episode.gif")
    env, entries = PinchVectorEnv(**settings), with_baselines(entries, env_id, [settings])
    env.reset(seed=env_seed)  # so that it has the settings that `randomize` draws for this episode
    runs = {
        name if len(each) == 1 else text: run
        for name, each in make_contenders(entries, env_id, settings)
        for text, run in each.items()
    }
    for name, run in runs.items():
        if found := misfits(run, settings):
            warnings.warn(misfit_remark(name, found), stacklevel=1)
    if len(runs) > _MAX_POLICIES:
        raise InputError(f"{len(runs)} policies do not fit; name at most {_MAX_POLICIES}")

    from pinch_gym.rendering.gif import write_gif

    with reserve_file(out, overwrite), progress_bar("rendering", steps) as advance:
        played = {name: _play(run, settings, env_seed) for name, run in runs.items()}
        write_gif(out, _frames(played, env.scenario, simulation_of(env).task, advance), fps)
    print(f"saved {out} ({out.stat().st_size / 1e6:.2f} MB)", file=sys.stderr)


def _play(run: Run, settings: dict[str, Any], env_seed: int) -> list[Info]:
    infos: list[Info] = []
    run.play(settings, [env_seed], on_step=infos.append)
    return [info_row(info, 0) for info in infos]


def _frames(
    played: dict[str, list[Info]],
    scenario: Scenario,
    task: Task,
    advance: Callable[[], None],
) -> Iterator[Pixels]:
    from pinch_gym.rendering.drawing import Drawing, limits_for

    periods = list(zip(*played.values(), strict=True))

    def replay() -> Iterator[list[Recording]]:
        recordings = [Recording(scenario, task, len(periods)) for _ in played]
        for step, infos in enumerate(periods, 1):
            for recording, info in zip(recordings, infos, strict=True):
                recording.add(info, step)
            yield recordings

    *_, whole = replay()
    drawing, limits = Drawing(whole[0], list(played)), limits_for(whole, 0, len(periods))
    for recordings in replay():
        yield drawing.frame(recordings, limits)
        advance()
