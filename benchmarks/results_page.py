"""The generated parts of docs/results.md and of the README, from the published results.

Each part stands between the lines `<!-- generated: NAME -->` and `<!-- end -->`. The text around
them is written by hand, and holds no figures. `python benchmarks/publish.py pages` writes them.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import markdown_table, micro

from pinch_gym.metrics import FAIRNESS, MOVED, POWER_W, RADIATED, RATE, SENSING_SNR, THROUGHPUT
from pinch_gym.support.files.output import write_text
from pinch_gym.support.fingerprints import digest
from pinch_studies.benchmarks import scores
from pinch_studies.benchmarks.protocol import TASKS, ZERO, short_name
from pinch_studies.benchmarks.published import read_rows
from pinch_studies.benchmarks.report import SCORE, difference_text, metric_words, value_text
from pinch_studies.benchmarks.uses import WORDS
from pinch_studies.reports import figures
from pinch_studies.reports.words import mean_text
from pinch_studies.results.intervals import difference, interval

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs/results.md"]
FIGURE = ROOT / "docs/images/quality.png"
PART = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
BATCH = 64  # envs, in the timing of a batch
AGENT = "agent"
SIMPLE = "lbfgs", "above_users"  # the README shows whichever a task has
STILL = "center", ZERO, "conventional"  # the figure leaves these out


class Shown(NamedTuple):
    about: str
    beside: tuple  # the metrics beside the task's own


SHOWN = {
    "PinchPower-v0": Shown("antennas jump", (POWER_W, MOVED)),
    "PinchTracking-v0": Shown("antennas move at 1 m/s", (POWER_W, MOVED)),
    "PinchOutage-v0": Shown("blockage lasts", (RATE, MOVED)),
    "PinchArray-v0": Shown("three antennas to a waveguide", (POWER_W, MOVED)),
    "PinchHall-v0": Shown("users share a slot among obstacles", (FAIRNESS, MOVED)),
    "PinchEfficiency-v0": Shown("positions and powers under RZF", (RADIATED, FAIRNESS)),
    "PinchSensing-v0": Shown("the same, with a target to sense", (THROUGHPUT, SENSING_SNR)),
    "PinchNoma-v0": Shown("one antenna under NOMA", (THROUGHPUT, MOVED)),
}


def write():
    for page in PAGES:
        write_text(page, generated(page.read_text(encoding="utf-8")))
    quality_against_time().savefig(FIGURE, dpi=150, metadata={"Comment": figure_digest()})


def generated(text):
    """A page with each of its generated parts as it should be."""

    def fill(found):
        begin, name, end = found.groups()
        make = {"summary": summary_table, "scores": scores_table}.get(name)
        part = make() if make else task_part(TASKS[name])
        with_minus_signs = re.sub(r"(?<= )-(?=\d)", "−", part)
        return f"{begin}\n{with_minus_signs}\n\n{end}"

    return PART.sub(fill, text)


def summary_table():
    lines = []
    for env_id, task in TASKS.items():
        rows = read_rows(env_id)
        means = {label: mean_text(row.values.mean(), task.metric) for label, row in rows.items()}
        simple = "".join(f"{means[name]}, `{name}`" for name in SIMPLE if name in rows)
        agent = ""
        if AGENT in rows:
            verdict = scores.verdict(lead_of(rows[AGENT], rows[task.best]), task.metric)
            agent = f"{means[AGENT]} ({runs_words(rows[AGENT])}), {verdict}"
        direction = "↑" if task.metric.more_is_better else "↓"
        best = f"{means[task.best]}, `{task.best}`"
        about = f"`{env_id}`: {SHOWN[env_id].about}"
        metric = f"{metric_words(task.metric)} {direction}"
        lines.append([about, metric, means[ZERO], simple, best, agent])
    header = "task", "metric", "best constant action", "simple method", "best baseline", "agent"
    return markdown_table(header, lines)


def scores_table():
    by_label = {}
    for env_id in TASKS:
        for label, score in scores_of(env_id).items():
            by_label.setdefault(label, {})[env_id] = score
    lines = []
    for label in sorted(by_label, key=lambda label: np.mean([*by_label[label].values()])):
        found = by_label[label]
        cells = [mean_text(found[env_id], SCORE) if env_id in found else "" for env_id in TASKS]
        is_complete = len(found) == len(TASKS)
        mean = mean_text(np.mean([*found.values()]), SCORE) if is_complete else ""
        lines.append([shown_label(label), *cells, mean])
    return markdown_table(("policy", *map(short_name, TASKS), "mean"), lines)


def task_part(task):
    """A task's table from its worst row to its best, and the sentences that belong to it."""
    rows = read_rows(task.env_id)
    ranking = scores_of(task.env_id)
    ranked = sorted(rows.values(), key=lambda row: ranking[row.label])
    best = rows[task.best]
    beside = SHOWN[task.env_id].beside
    lines = []
    for row in ranked:
        value = value_text(interval(row.values), task.metric)
        lead = "" if row is best else difference_text(lead_of(row, best), task.metric)
        others = [mean_text(row.means[metric.name], metric) for metric in beside]
        lines.append([row_label(row), value, lead, *others, micro(row.lone_s), micro(row.batch_s)])
    headings = [metric_words(metric) for metric in (task.metric, *beside)]
    header = "policy", headings[0], f"− `{task.best}`", *headings[1:], "alone", "in a batch"

    learned = [learned_words(row, task) for row in reversed(ranked) if row.training]
    parts = [markdown_table(header, lines), verdict_words(ranked, task), "\n".join(learned)]
    return "\n\n".join(filter(None, parts))


def verdict_words(ranked, task):
    """Name the rows that the best baseline does not clearly beat."""
    [best] = [row for row in ranked if row.label == task.best]
    labels = {scores.AHEAD: [], scores.UNCLEAR: [], scores.BEHIND: []}
    for row in ranked:
        if row is not best:
            labels[scores.verdict(lead_of(row, best), task.metric)].append(row_label(row))
    exceptions = []
    if labels[scores.AHEAD]:
        exceptions.append(f"is behind {' and '.join(labels[scores.AHEAD])}")
    if labels[scores.UNCLEAR]:
        exceptions.append(f"has no clear difference from {' or '.join(labels[scores.UNCLEAR])}")
    if not exceptions:
        return f"`{task.best}` is ahead of every other row."
    return f"`{task.best}` {', and '.join(exceptions)}. It is ahead of the rest."


def learned_words(row, task):
    text = f"- {shown_label(row.label)} is {row.training}, and uses {WORDS[row.uses]}."
    if len(row.values) == 1:
        return text
    means = [mean_text(run.mean(), task.metric) for run in row.values]
    if row.replay:
        means[0] += " (the shipped one)"
    return f"{text} Its runs have {', '.join(means[:-1])} and {means[-1]}."


def scores_of(env_id):
    rows = read_rows(env_id)
    zero, one = rows[ZERO].values, rows[TASKS[env_id].best].values
    return {name: scores.episode_scores(row.values, zero, one).mean() for name, row in rows.items()}


def lead_of(row, other):
    return difference(row.values, other.values)


def shown_label(label):
    """A label with the name that the command line takes as code, as in `agent`, own pick."""
    return re.sub(r"^[a-z_]+\b", r"`\g<0>`", label)


def row_label(row):
    return shown_label(row.label) + (f" ({runs_words(row)})" if row.training else "")


def runs_words(row):
    return "1 run" if len(row.values) == 1 else f"{len(row.values)} runs"


def figure_points():
    """For each task, each moving policy's times in µs, its score, and whether it is learned."""
    points = {}
    for env_id in TASKS:
        found = scores_of(env_id)
        points[env_id] = {
            label: (row.batch_s * 1e6, row.lone_s * 1e6, round(found[label], 4), bool(row.training))
            for label, row in read_rows(env_id).items()
            if label not in STILL
        }
    return points


def figure_digest():
    """What the figure's file carries as its comment, by which a test finds it stale."""
    return digest(figure_points())


@figures.for_print
def quality_against_time():
    """Each policy is a line, from its time in a batch at the mark to its time alone at the tick."""
    figure, panels = figures.print_figure(5.8, 3, 3, figures.PAGE_IN)
    # Those that share most panels come first, since the later ones repeat their markers.
    marks = dict.fromkeys(["planner", "ao", "above_users", AGENT])
    for panel, (env_id, policies) in zip(panels, figure_points().items(), strict=False):
        panel.axhline(1, color="0.3", linewidth=0.6, linestyle="--")
        for label, (batch_us, lone_us, score, is_learned) in policies.items():
            number = [*marks, label].index(label)
            fill = "full" if is_learned else "none"
            style = figures.curve_style(number, linestyle="", markersize=6, fillstyle=fill)
            line = {"color": style["color"], "linewidth": 0.7, "marker": "|", "markevery": [1]}
            panel.plot([batch_us, lone_us], [score, score], markersize=5, **line)
            [marks[label]] = panel.plot(batch_us, score, **style)
        panel.set(title=short_name(env_id), xlabel="decision, µs", ylabel="score")
        panel.set_xscale("log")
        panel.margins(x=0.08, y=0.12)
    panels[-1].axis("off")
    panels[-1].legend(marks.values(), marks, loc="center", ncols=2, handlelength=1)
    return figure
