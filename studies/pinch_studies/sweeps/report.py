"""A sweep as tables, plots and a folder of files."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from pinch_gym.support.files.output import write_csv, write_json
from pinch_studies.comparisons.intervals import Interval
from pinch_studies.comparisons.report import METRICS, heading, number_text
from pinch_studies.reports.tables import Picture, Table, settings_table, write_report
from pinch_studies.sweeps.folder import SUMMARY
from pinch_studies.sweeps.grid import value_text
from pinch_studies.sweeps.sweep import Sweep, place_text

_REWARDED = {"power": "power_dbm", "outage": "outage", "rate": "rate_bps_hz"}
_DIFFERENCE = "_difference"


def means_table(sweep: Sweep, others: Sequence[str] = ("outage",)) -> Table:
    """The plotted metrics with their paired differences, and then these others."""
    plan, rows, main = sweep.plan, [], _main_metrics(sweep)
    paired = main if len(plan.runs) > 1 else []
    others = [name for name in others if name not in main]
    for (point, policy), means in sweep.means.items():
        differences = {} if policy == sweep.against else sweep.differences[point, policy]
        cells = [_text(means.get(name), name) for name in main]
        cells += [_text(differences.get(name), name, "+") for name in paired]
        cells += [_text(means.get(name), name) for name in others]
        cells[0] = cells[0] if means else "failed"
        rows.append([*map(value_text, plan.points[point].values.values()), policy, *cells])
    header = [*plan.grid, "policy", *map(heading, main)]
    header += [f"diff. in {heading(name, difference=True)}" for name in paired]
    header += map(heading, others)
    title = f"{plan.env_id}: means over {plan.seeds * plan.episodes:,} test episodes"
    over_runs = dict.fromkeys(
        policy
        for (_, policy), means in sweep.means.items()
        if any(each.over == "runs" for each in means.values())
    )
    notes = ["± is a 95 % t interval over episodes."]
    notes += [f"For {policy} it is over training runs." for policy in over_runs]
    notes += [f"Differences are from {sweep.against}, paired by episode."] * bool(paired)
    return Table(title, header, rows, " ".join(notes), labels=len(plan.grid) + 1)


def save(sweep: Sweep, folder: Path) -> None:
    """Write sweep.json, episodes.csv, the plots and report.html."""
    plan, summary = sweep.plan, sweep.summary()
    write_json(folder / SUMMARY, summary)  # first: it marks the other files as this sweep's
    write_csv(folder / "episodes.csv", sweep.episode_rows())
    failures = [[place_text(plan, place), failed.cause] for place, failed in sweep.failed_places()]
    found = {name for means in sweep.means.values() for name in means}
    shown = [name for name in METRICS if name in found - {"power_w", "reward"}]
    times = [[policy, f"{time_s * 1e6:,.1f}"] for policy, time_s in sweep.decision_s().items()]
    note = "Per env within a batch, averaged over the grid."
    axes = {key: ", ".join(map(value_text, values)) for key, values in plan.grid.items()}
    counts = {"episodes": plan.episodes, "seeds": plan.seeds}
    parts: list[Table | Picture] = [
        *[Table("Failed cells", ["cell", "cause"], failures, numeric=False)] * bool(failures),
        *_save_plots(sweep, folder),
        means_table(sweep, shown),
        Table("Time to decide", ["policy", "µs"], times, note),
        *[settings_table("Grid", axes)] * bool(plan.grid),
        settings_table("Settings", counts | summary["settings"]),
        settings_table("Versions", summary["versions"]),
    ]
    write_report(folder / "report.html", f"pinch-gym: a sweep on {plan.env_id}", parts)


def _main_metrics(sweep: Sweep) -> list[str]:
    """Power, and what the envs reward."""
    rewarded = (_REWARDED.get(point.settings["reward"], "reward") for point in sweep.plan.points)
    return list(dict.fromkeys(["power_dbm", *rewarded]))


def _text(value: Interval | None, metric: str, sign: str = "") -> str:
    if value is None:
        return ""
    style = METRICS[metric][2].lstrip("+")
    return f"{number_text(value.mean, sign + style)} ± {number_text(value.half_width, style)}"


def _save_plots(sweep: Sweep, folder: Path) -> Iterator[Picture | Table]:
    from pinch_gym.pictures.plots import save_figure
    from pinch_studies.sweeps.plot import MAX_PANELS, count_panels, plot

    # Those of a sweep that is being overwritten would pass for this one's.
    for metric, suffix in itertools.product([*_REWARDED.values(), "reward"], ["", _DIFFERENCE]):
        (folder / f"{metric}{suffix}.png").unlink(missing_ok=True)
    plan = sweep.plan
    if count_panels(plan) > MAX_PANELS:
        note = f"This grid needs over {MAX_PANELS} panels; put its longest axis last."
        yield Table("No plots", [], [], note)
        return
    kinds = [False, True] if len(plan.runs) > 1 else [False]
    for metric, paired in itertools.product(_main_metrics(sweep), kinds):
        table = sweep.differences if paired else sweep.means
        intervals = {pair: each[metric] for pair, each in table.items() if metric in each}
        if not intervals:
            continue
        name, unit = heading(metric, paired).split("\n")
        title = f"Difference in {name} from {sweep.against}" if paired else f"Mean {name}"
        label = f"{'Δ ' * paired}{name} ({unit})"
        figure = plot(plan, intervals, f"{title}, with 95 % intervals", label)
        save_figure(figure, folder / f"{metric}{_DIFFERENCE * paired}.png")
        yield Picture(title, figure)
