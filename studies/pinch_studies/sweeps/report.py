"""A sweep as tables, and as a report with figures."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pinch_gym.envs.scores import INFEASIBLE_SHARES
from pinch_gym.support.checks import check_name
from pinch_studies.comparisons.intervals import Interval
from pinch_studies.comparisons.remarks import episodes_text, gap_note
from pinch_studies.comparisons.report import intervals_note, warnings_table
from pinch_studies.reports.page import Picture, remove_parts, write_report
from pinch_studies.reports.tables import Table, settings_table, value_text
from pinch_studies.reports.words import (
    METRICS,
    capital,
    heading,
    infeasible_notes,
    interval_text,
    rewarded,
    setting_words,
    with_shares,
    without_shares,
)
from pinch_studies.sweeps.grid import point_text

if TYPE_CHECKING:
    from pinch_studies.sweeps.result import Sweep

_DIFFERENCE = "_difference"


def intervals(stored: dict[str, dict[str, Any]]) -> dict[str, Interval]:
    """From one result of sweep.json, which has null for NaN."""
    return {
        metric: Interval(_number(each["mean"]), _number(each["half_width"]), each["over"])
        for metric, each in stored.items()
    }


def _number(stored: float | None) -> float:
    return math.nan if stored is None else stored


def paid_metrics(sweep: "Sweep") -> list[str]:
    """What the envs reward. Fairness goes with throughput, which can be bought at its cost."""
    rewards = sweep.grid.get("reward", [sweep.summary()["settings"].get("reward")])
    names = list(dict.fromkeys(map(rewarded, rewards)))
    names += ["fairness"] * ("throughput_bps_hz" in names)
    return [name for name in names if name in sweep.metrics] or ["power_dbm"]


def infeasible_shares(sweep: "Sweep") -> list[str]:
    """Return the names of the infeasible shares that are not 0 everywhere."""
    means = [intervals(result["metrics"]) for result in sweep.summary()["results"]]
    return [
        name for name in INFEASIBLE_SHARES if any(name in e and e[name].mean > 0 for e in means)
    ]


def main_table(sweep: "Sweep") -> Table:
    """What the envs reward with its paired differences, and then power and outage."""
    paid = paid_metrics(sweep)
    return table(sweep, list(dict.fromkeys([*paid, "power_dbm", "outage"])), paid, "")


def table(sweep: "Sweep", means: Sequence[str], paired: Sequence[str], name: str) -> Table:
    summary, rows = sweep.summary(), []
    paired = paired if len(sweep.policies) > 1 else ()
    for metric in means:
        check_name("metric", metric, METRICS)
    infeasible = infeasible_shares(sweep)
    means = with_shares(means, infeasible)
    shown = [(m, signed) for m in means for signed in (False, True) if not signed or m in paired]
    over_runs = dict[str, None]()
    for result in summary["results"]:
        policy, found = result["policy"], [intervals(result[k]) for k in ("metrics", "differences")]
        cells = [
            interval_text(*found[signed][metric][:2], metric, signed)
            if metric in found[signed] and not (signed and policy == summary["against"])
            else ""
            for metric, signed in shown
        ]
        cells[0] = cells[0] if found[0] else "failed"
        rows.append([*map(value_text, result["point"].values()), policy, *cells])
        if any(each.over == "runs" for each in found[0].values()):
            over_runs[policy] = None
    header = [words + f"\n({unit})" * bool(unit) for words, unit in map(setting_words, sweep.grid)]
    header += ["policy", *("diff. in " * signed + heading(m, signed) for m, signed in shown)]
    episodes = episodes_text(summary["seeds"] * summary["episodes"], summary["burn_in"])
    notes = [intervals_note(list(over_runs))]
    notes += [f"Differences are from {summary['against']}, paired by episode."] * bool(paired)
    notes += [gap_note(summary["settings"])] * ("gap_db" in means)
    notes += infeasible_notes(means, infeasible)
    title = f"{summary['env']}: means over {episodes}"
    return Table(title, header, rows, " ".join(notes), labels=len(sweep.grid) + 1, name=name)


def write(sweep: "Sweep", folder: Path) -> None:
    """The tables, the figures and report.html."""
    summary, paid = sweep.summary(), paid_metrics(sweep)
    remove_parts(folder, ["grid", *map("".join, itertools.product(METRICS, ["", _DIFFERENCE]))])
    failures = [[place_text(each), each["cause"]] for each in sweep.failures]
    shown = [
        name
        for name in without_shares(sweep.metrics)
        if name in paid or name not in ("power_w", "reward")
    ]
    times = [[policy, f"{time_s * 1e6:,.1f}"] for policy, time_s in summary["decision_s"].items()]
    note = "Per env within a batch, averaged over the grid."
    axes = {key: ", ".join(map(value_text, values)) for key, values in sweep.grid.items()}
    counts = {key: summary[key] for key in ("episodes", "seeds", "first_seed", "burn_in")}
    parts: list[Table | Picture] = [
        *warnings_table(sweep.warnings),
        *[Table("Failed cells", ["cell", "cause"], failures, numeric=False)] * bool(failures),
        *_pictures(sweep),
        table(sweep, paid, paid, "sweep"),
        table(sweep, shown or paid, (), "means")._replace(title="All means"),
        Table("Time to decide", ["policy", "µs"], times, note, name="decision_times"),
        *[settings_table("Grid", axes)] * bool(axes),
        settings_table("Settings", counts | summary["settings"]),
        settings_table("Versions", summary["versions"]),
    ]
    write_report(folder, f"A sweep on {summary['env']}", parts)


def place_text(failure: dict[str, Any]) -> str:
    return f"{failure['run']} at {point_text(failure['point'] | {'seed': failure['seed']})}"


def _pictures(sweep: "Sweep") -> Iterator[Picture | Table]:
    from pinch_studies.sweeps.plot import MAX_PANELS, count_panels

    if count_panels(sweep) > MAX_PANELS:
        note = f"This grid needs over {MAX_PANELS} panels; put its longest axis last."
        yield Table("No plots", [], [], note)
        return
    metrics = [m for m in dict.fromkeys([*paid_metrics(sweep), "power_dbm"]) if m in sweep.metrics]
    metrics = with_shares(metrics, infeasible_shares(sweep))
    for metric, paired in itertools.product(metrics, [False, True][: len(sweep.policies)]):
        words = METRICS[metric].words
        title = f"{capital(words)} relative to {sweep.policies[0]}" if paired else f"Mean {words}"
        figure = sweep.plot("differences" if paired else "means", metric)
        yield Picture(
            metric + _DIFFERENCE * paired, title, figure, "The bars are 95 % t intervals."
        )
