"""The `paper` command."""

import sys
from pathlib import Path

from pinch_gym.support.checks import check_integer, check_name
from pinch_gym.support.files.output import to_json, write_csv, write_json
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.versions import library_versions
from pinch_studies.commands.options import output_folder
from pinch_studies.paper.experiment import Sample
from pinch_studies.reports.tables import Picture, Table, print_table, settings_table, write_report

FORMAT_VERSION = 1
_MAX_DROPS = 100_000


def paper(
    *experiments: str,
    drops: int = 1000,
    seed: int = 0,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Run the paper's experiments, and save each as a figure and a CSV file.

    Args:
        experiments: Any of single, convergence, epsilon, snr, placements, correlation, gap and
            outage; all by default.
        drops: Random sets of users per point. The costly experiments take a share of them.
        seed: Picks the users.
        out: The folder for the results; a new one under results/ by default.
        overwrite: Replace earlier results in that folder.
        json: Print only JSON.
    """
    # Imported here, so that `pinch-gym --help` does not wait for matplotlib.
    from pinch_gym.pictures.plots import save_figure
    from pinch_studies.paper.catalog import EXPERIMENTS

    names = list(dict.fromkeys(experiments or EXPERIMENTS))
    for name in names:
        check_name("experiment", name, EXPERIMENTS)
    sample = Sample(check_integer("drops", drops, 2, _MAX_DROPS), check_seed(seed))
    with output_folder(out, Path("results/paper"), overwrite) as folder:
        parts: list[Table | Picture] = []
        results = {}
        with progress_bar("experiments", len(names)) as advance:
            for name in names:
                advance(0, name)
                results[name] = result = EXPERIMENTS[name](sample)
                write_csv(folder / f"{name}.csv", result.rows)
                save_figure(result.figure, folder / f"{name}.png")
                parts += [result.findings, Picture(f"{name}.png", result.figure)]
                advance()
        settings = {"drops": drops, "seed": seed, "versions": library_versions()}
        summary = {"format_version": FORMAT_VERSION, **settings, "experiments": names}
        write_json(folder / "settings.json", summary)
        parts.append(settings_table("Settings", settings))
        write_report(folder / "report.html", "The paper's experiments", parts)
    if json:
        print(to_json(summary | {"rows": {name: each.rows for name, each in results.items()}}))
    else:
        for result in results.values():
            print_table(result.findings)
    print(f"saved the figures, the CSV files and report.html in {folder}", file=sys.stderr)
