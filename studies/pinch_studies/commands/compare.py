"""The `compare` command."""

from pathlib import Path

import pinch_studies
from pinch_gym.support.files.output import to_json
from pinch_studies.commands import listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.commands.output import announce_report, output_folder, prints_to_stderr
from pinch_studies.comparisons import report
from pinch_studies.comparisons.comparison import Comparison
from pinch_studies.reports.tables import print_table

HELP_LISTINGS = [listings.baselines, listings.settings]


def compare(
    *policies: str,
    options: EnvOptions = NO_OPTIONS,
    episodes: int = 100,
    seed: int = 0,
    burn_in: int = 0,
    against: str | None = None,
    batch_size: int = 256,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Run policies on the same unseen episodes, and report their paired differences.

    Unless an env is named, run folders play in the env that they were trained in.

    Args:
        policies: Each as `Label=policy,option=value`, where the label and the options may be left
            out. A policy is a baseline, `baselines` for all that suit the env, `agent` or an env id
            for a shipped agent, a run folder, `sb3:PATH`, or your own policy or solver as
            `module:attribute`. Runs that differ only in their seed count as one policy.
        episodes: How many test episodes.
        seed: Picks the set of test episodes.
        burn_in: Periods at the start of each episode that are played but not scored.
        against: The policy that differences are taken from; lbfgs, or else the first.
        batch_size: Episodes run at once. Results do not depend on it.
        out: The folder for the data, tables and figures; a new one under results/ by default.
        overwrite: Replace earlier results in that folder.
        json: Print only JSON.
    """
    env, settings = options.given()
    with output_folder(out, Path("results/compare"), overwrite) as folder:
        with prints_to_stderr():
            result = pinch_studies.compare(
                policies,
                env,
                episodes,
                seed,
                burn_in=burn_in,
                against=against,
                batch_size=batch_size,
                **settings,
            )
        save_and_print(result, folder, json=json)


def save_and_print(result: Comparison, folder: Path, *, json: bool) -> None:
    """Save a comparison in a folder that is reserved for it, and print it."""
    result.save(folder, overwrite=True)
    if json:
        print(to_json(result.summary()))
    else:
        for table in report.tables(result):
            print_table(table)
    announce_report(folder)
