"""A benchmark's tables and its report. They need its summary alone."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pinch_gym.metrics import METRICS, Metric
from pinch_gym.support.fingerprints import digest
from pinch_studies.benchmarks.folder import PLAYED, BenchmarkSummary, TaskSummary, mean_label
from pinch_studies.benchmarks.protocol import ZERO, short_name
from pinch_studies.benchmarks.scores import verdict
from pinch_studies.benchmarks.uses import uses_words
from pinch_studies.reports.page import Picture, write_report
from pinch_studies.reports.tables import Table, settings_table, warnings_table
from pinch_studies.reports.words import interval_text, mean_text
from pinch_studies.results.footnotes import assignments_text
from pinch_studies.results.intervals import Interval
from pinch_studies.results.summaries import restored_interval
from pinch_studies.results.text_tables import ERROR_BARS_NOTE

SCORE = Metric(name="score", label="score", heading="score", unit="", more_is_better=True)
_CAUSE_LETTERS = 300
_TAG_LETTERS = 6
_MOST_EXTRA_DIGITS = 2  # of a difference whose interval its metric's format would round to 0


def tables(summary: BenchmarkSummary) -> list[Table]:
    """Return the tables that a paper can use."""
    return [_scores_table(summary), _differences_table(summary), _baselines_table(summary)]


def printed_tables(summary: BenchmarkSummary) -> list[Table]:
    """Return the tables that a terminal or a notebook shows."""
    shown = [_scores_table(summary)]
    if _played(summary):
        shown.append(_differences_table(summary))
    return shown + _causes_tables(summary)


def write(summary: BenchmarkSummary, folder: Path) -> None:
    """Write the tables, the figure and report.html."""
    from pinch_studies.benchmarks.plots import plot  # loads matplotlib

    scores, *others = tables(summary)
    parts: list[Table | Picture] = [
        *warnings_table(summary["warnings"]),
        scores,
        *_causes_tables(summary),
        Picture("scores", "Scores", plot(summary), ERROR_BARS_NOTE),
        *others,
        _runs_table(summary),
        settings_table("Versions", summary["versions"])._replace(name=""),
    ]
    write_report(folder, _title(summary), parts, label_tag(summary))


def label_tag(summary: BenchmarkSummary) -> str:
    """Return the end of the tables' LaTeX labels, which differs between methods."""
    return digest([summary["id"], summary["name"]])[:_TAG_LETTERS]


def difference_text(difference: Interval, metric: Metric) -> str:
    """Write a paired difference, with more digits than its metric's if the interval needs them."""
    mean, half_width, _ = difference
    digits = int(metric.number_format.strip(".f"))
    if half_width > 0:
        needed = -math.floor(math.log10(half_width))
        digits = min(max(digits, needed), digits + _MOST_EXTRA_DIGITS)
    precise = dataclasses.replace(metric, number_format=f".{digits}f")
    return interval_text(mean, half_width, precise, is_difference=True)


def value_text(value: Interval, metric: Metric) -> str:
    """Write a mean and its half-width."""
    return interval_text(value.mean, value.half_width, metric, is_difference=False)


def _title(summary: BenchmarkSummary) -> str:
    return f"{summary['name']} on the pinch-gym benchmark, protocol {summary['protocol']}"


def _scores_table(summary: BenchmarkSummary) -> Table:
    rows = []
    for env_id, task in summary["tasks"].items():
        metric = _metric_of(task)
        cells = [task["status"], "n/a"]
        if task["status"] == PLAYED:
            value = restored_interval(task["value"])
            score = restored_interval(task["score"])
            cells = [value_text(value, metric), value_text(score, SCORE)]
        rows.append([short_name(env_id), metric_words(metric), *cells])
    if len(rows) > 1:
        mean = value_text(restored_interval(summary["score"]), SCORE)
        rows.append([mean_label(summary), "", "", mean])
    notes = [
        f"A score is 0 for the best constant action ({ZERO}) and 1 for the task's best baseline.",
        *_interval_notes(summary),
        *_method_notes(summary),
    ]
    if len(rows) > 1 and len(_played(summary)) < len(summary["tasks"]):
        notes.append("There is no mean, since not every task was played.")
    header = ["task", "metric", "value", "score"]
    return Table(_title(summary), header, rows, " ".join(notes), labels=2, name="scores")


def _differences_table(summary: BenchmarkSummary) -> Table:
    rows = []
    for env_id, task in summary["tasks"].items():
        metric = _metric_of(task)
        best = mean_text(task["published"][task["best"]]["value"], metric)
        cells = ["n/a", task["status"]]
        if task["status"] == PLAYED:
            difference = restored_interval(task["difference"])
            cells = [difference_text(difference, metric), verdict(difference, metric)]
        rows.append([short_name(env_id), task["best"], best, *cells])
    notes = [
        "A difference is paired by episode, in the unit of the task's metric. The method is ahead "
        "or behind only where its 95 % interval excludes 0.",
        *_settings_notes(summary),
    ]
    title = f"{summary['name']} against each task's best baseline"
    header = ["task", "baseline", "its value", "difference", "verdict"]
    return Table(title, header, rows, " ".join(notes), labels=2, name="differences")


def _baselines_table(summary: BenchmarkSummary) -> Table:
    tasks = list(summary["tasks"].values())
    own = [restored_interval(task["score"]).mean for task in tasks]
    scores_by_row: list[tuple[str, Sequence[float | None]]] = [(summary["name"], own)]
    for label in dict.fromkeys(label for task in tasks for label in task["published"]):
        found = [task["published"].get(label) for task in tasks]
        scores_by_row.append((label, [each and each["score"] for each in found]))

    header = ["method", *map(short_name, summary["tasks"]), mean_label(summary)]
    rows = []
    for label, scores in scores_by_row:
        known = [each for each in scores if each is not None]
        mean = sum(known) / len(known) if len(known) == len(scores) else None
        cells = ["" if each is None else mean_text(each, SCORE) for each in [*scores, mean]]
        rows.append([label, *cells])
    if len(tasks) == 1:  # the mean would repeat it
        header, *rows = [line[:-1] for line in [header, *rows]]
    notes = ["The other rows are published with the protocol, each on the tasks that it suits."]
    notes += _settings_notes(summary)
    title = f"The scores of {summary['name']} beside the published ones"
    return Table(title, header, rows, " ".join(notes), name="baselines")


def _causes_tables(summary: BenchmarkSummary) -> list[Table]:
    """Return the part that says why tasks were not played: one note, or none."""
    causes = {
        env_id: f"({task['status']}): {' '.join(task['cause'].split())[:_CAUSE_LETTERS]}"
        for env_id, task in summary["tasks"].items()
        if task["status"] != PLAYED
    }
    lines = [f"{tasks} {cause}" for cause, tasks in _tasks_by_text(causes).items()]
    return [Table("Tasks without a score", [], [], "\n".join(lines))] if lines else []


def _runs_table(summary: BenchmarkSummary) -> Table:
    rows = [
        [short_name(env_id), run, mean_text(value, _metric_of(task))]
        for env_id, task in _played(summary).items()
        for run, value in task["runs"].items()
    ]
    return Table("Each run", ["task", "run", "value"], rows, labels=2)


def _interval_notes(summary: BenchmarkSummary) -> Iterator[str]:
    counted = {}
    for env_id, task in _played(summary).items():
        counted[env_id] = f"{summary['episodes']} test episodes"
        if len(task["runs"]) > 1:
            counted[env_id] += f" and {len(task['runs'])} training runs"
        elif task["digests"]:
            counted[env_id] += " of a single training run"
    if counted:
        yield f"± is a 95 % interval over {_by_task_text(counted)}."


def _method_notes(summary: BenchmarkSummary) -> Iterator[str]:
    played = _played(summary)
    if played:
        uses = {env_id: uses_words(task["uses"]) for env_id, task in played.items()}
        yield f"What it uses: {_by_task_text(uses)}."
    aims = {env_id: task.get("optimises_instead") for env_id, task in played.items()}
    for aim, tasks in _tasks_by_text({key: aim for key, aim in aims.items() if aim}).items():
        yield f"In {tasks} it optimises {aim}, and not the reward."
    yield from _settings_notes(summary)


def _settings_notes(summary: BenchmarkSummary) -> Iterator[str]:
    """Yield the sentences that say where the method played another env than the baselines."""
    changes = {}
    for env_id, task in _played(summary).items():
        if description := task.get("description"):
            changes[env_id] = f"is {description}"
        elif settings := task.get("own_settings"):
            changes[env_id] = f"plays with {assignments_text(settings)}"
    for change, tasks in _tasks_by_text(changes).items():
        yield f"In {tasks} it departs from the protocol: it {change}."


def metric_words(metric: Metric) -> str:
    """Name a metric with its unit, unless that says nothing."""
    has_unit = metric.unit not in ("share", "per step")
    return f"{metric.heading}, {metric.unit}" if has_unit else metric.heading


def _metric_of(task: TaskSummary) -> Metric:
    return dataclasses.replace(METRICS[task["metric"]], number_format=task["number_format"])


def _played(summary: BenchmarkSummary) -> dict[str, TaskSummary]:
    return {env_id: task for env_id, task in summary["tasks"].items() if task["status"] == PLAYED}


def _tasks_by_text(texts: Mapping[str, str]) -> dict[str, str]:
    """Turn a text for each task into a list of the tasks for each text."""
    tasks: dict[str, list[str]] = {}
    for env_id, text in texts.items():
        tasks.setdefault(text, []).append(short_name(env_id))
    return {text: ", ".join(names) for text, names in tasks.items()}


def _by_task_text(texts: Mapping[str, str]) -> str:
    """Join a text for each task, and name the tasks only if the texts differ."""
    tasks = _tasks_by_text(texts)
    if len(tasks) == 1:
        return next(iter(tasks))
    return "; ".join(f"{text} ({names})" for text, names in tasks.items())
