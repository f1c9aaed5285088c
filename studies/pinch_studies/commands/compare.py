"""The `compare` command."""

import sys
from collections.abc import Sequence
from pathlib import Path

from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.support.files.output import to_json
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions, output_folder
from pinch_studies.comparisons import comparison, report
from pinch_studies.comparisons.contenders import make_contenders
from pinch_studies.reports.tables import Picture, print_table


def compare(
    *policies: str,
    options: EnvOptions = NO_OPTIONS,
    episodes: int = 100,
    seed: int = 0,
    against: str | None = None,
    batch_size: int = 256,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Run policies on the same unseen episodes, and report their paired differences.

    Args:
        policies: Baselines (`lbfgs`, or with options `mpc,horizon=5`), `agent` or an env id for a
            shipped agent, run folders, or `module:attribute`. Runs that differ only in their
            seed count as one policy.
        episodes: How many test episodes.
        seed: Picks the set of test episodes.
        against: The policy that differences are taken from; lbfgs, or else the first.
        batch_size: Episodes run at once. Results do not depend on it.
        out: The folder for the CSV, JSON, plot and report; a new one under results/ by default.
        overwrite: Replace earlier results in that folder.
        json: Print only JSON.
    """
    env_id, settings = options.resolve()
    if settings["reference"] is None and "reference" not in options.read()[1]:
        settings["reference"] = "lbfgs"  # for the gap; only the power reward depends on it
    with output_folder(out, Path("results/compare"), overwrite) as folder:
        contenders = make_contenders(policies, env_id, PinchVectorEnv(**settings))
        result = comparison.compare(
            contenders, env_id, settings, episodes, seed, against, batch_size
        )
        present(result, folder, json)


def present(
    result: comparison.Comparison, folder: Path, json: bool, pictures: Sequence[Picture] = ()
) -> None:
    """Save a comparison, and print it."""
    report.save(result, folder, pictures)
    if json:
        print(to_json(result.summary()))
    else:
        for table in report.tables(result):
            print_table(table)
    print(f"saved the tables, the plot and report.html in {folder}", file=sys.stderr)
