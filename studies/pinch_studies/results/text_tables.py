"""A result's intervals as a table of text, and the notes under it."""

import itertools
import textwrap
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from pinch_gym.envs.rewards import Reward
from pinch_gym.envs.scores import FEASIBLE_MEANS
from pinch_gym.metrics import GAP, POWER_DBM, POWER_W, REWARD, Metric
from pinch_studies.reports.tables import Bold, Table, value_text
from pinch_studies.reports.words import (
    capital,
    heading,
    interval_text,
    mean_text,
    setting_words,
    value_words,
    with_unit,
)
from pinch_studies.results.columns import setting_unit, shares_behind, with_shares
from pinch_studies.results.footnotes import MARK, marked_policy, optimises_instead, policy_notes
from pinch_studies.results.table import ResultRow, ResultTable

ERROR_BARS_NOTE = "The bars are 95 % t intervals."
_FLOAT32_NOISE = 1e-7  # relative; what the rounding of actions leaves, as of a power at its budget
_HEADING_LETTERS = 12  # in a line of an axis's heading, over values that are mostly short


class _Column(NamedTuple):
    """A metric's means, or its paired differences."""

    metric: str
    is_difference: bool


def means_table(
    table: ResultTable, metrics: Sequence[str], name: str = "", paired: Collection[str] = ()
) -> Table:
    """Return the means with their intervals, and the difference beside each that is `paired`."""
    columns = []
    for metric in with_shares(table, metrics):
        columns.append(_Column(metric, is_difference=False))
        if metric in paired and len(table.policies) > 1:
            columns.append(_Column(metric, is_difference=True))
    return _interval_table(table, columns, name, has_means=True)


def differences_table(table: ResultTable, metrics: Sequence[str], name: str = "") -> Table:
    """Return the paired differences with their intervals, and no means."""
    columns = [_Column(metric, is_difference=True) for metric in with_shares(table, metrics)]
    return _interval_table(table, columns, name, has_means=False)


def by_policy_table(
    table: ResultTable, metrics: Sequence[str], name: str = "", *, is_difference: bool = False
) -> Table:
    """Return a line for each metric and point, and a column for each policy, with the best in bold.

    A metric for which nobody has said whether more is better has no best.
    """
    metrics = with_shares(table, metrics)
    count = len(table.policies)
    points = [table.rows[first : first + count] for first in range(0, len(table.rows), count)]
    shown = [each != table.against or not is_difference for each in table.policies]
    lines = []
    for metric in map(table.metric, metrics):
        for number, rows in enumerate(points):
            line = [_point_words(key, value) for key, value in rows[0].point.items()]
            if len(metrics) > 1:
                line.insert(0, "" if number else _metric_words(metric, is_difference))
            texts = _texts_with_best(table, rows, _Column(metric.name, is_difference))
            lines.append([*line, *itertools.compress(texts, shown)])

    labels = ["metric"] * (len(metrics) > 1) + _axis_headings(table)
    marked = optimises_instead(table)
    policies = [f"{policy} {MARK}" if policy in marked else policy for policy in table.policies]
    title = f"Paired difference from {table.against}" if is_difference else means_title(table)
    if len(metrics) == 1:
        title = f"{capital(_metric_words(table.metric(metrics[0]), is_difference))}. {title}"
    notes = [_intervals_note(table.rows, is_difference=is_difference)]
    if any(isinstance(text, Bold) for line in lines for text in line):
        notes.append("The best mean is in bold.")
    notes += [*metric_notes(table, metrics), *policy_notes(table)]
    header = [*labels, *itertools.compress(policies, shown)]
    note = " ".join(notes)
    return Table(title, header, lines, note, labels=len(labels), name=name, may_stack=True)


def means_title(table: ResultTable) -> str:
    """Return the title of a table of means, which names the env and the episodes."""
    title = f"{table.env_id}: means over {table.episodes:,} test episodes"
    if table.burn_in:
        title += f", each after a burn-in of {table.burn_in:,} periods"
    return title


def metric_notes(table: ResultTable, metrics: Collection[str]) -> list[str]:
    """Return what a table of these metrics must say about them."""
    notes = []
    if table.rows_at_fixed_power and {POWER_DBM.name, POWER_W.name} & set(metrics):
        notes.append(
            "At a fixed power, the required power is the least that would meet the SNR targets, "
            "and not the power sent."
        )
    if REWARD.name in metrics:
        notes += _weights_notes(table)
    if GAP.name in metrics:
        notes.append(_gap_note(table))
    if shares_behind(table, metrics):
        if any(name in FEASIBLE_MEANS for name in metrics):
            notes.append("Powers and gaps are means of the feasible periods alone.")
        if REWARD.name in metrics:
            notes.append("The reward is the env's own, with its infeasible periods.")
    return notes


def reward_text(table: ResultTable, reward: Reward) -> str:
    """Return what a built-in reward pays, in the labels of the metrics."""
    if reward.metric is not REWARD:
        return table.metric(reward.metric.name).label
    terms = []
    for name, weight in reward.weights:
        factor = "" if abs(weight) == 1 else f"{abs(weight):g} × "
        terms.append(f"{'−' if weight < 0 else '+'} {factor}{table.metric(name).label}")
    return " ".join(terms).removeprefix("+ ")


def _interval_table(
    table: ResultTable, columns: Sequence[_Column], name: str, *, has_means: bool
) -> Table:
    """Return a line for each point and policy, with an interval in each of these columns."""
    if has_means:
        title = means_title(table)
        rows = table.rows
    else:
        title = f"Paired difference from {table.against}"
        rows = [row for row in table.rows if row.policy != table.against]

    labels = [*_axis_headings(table), "policy"]
    headings = [_heading(table, column, is_beside_means=has_means) for column in columns]
    lines = [_line(table, row, columns) for row in rows]

    notes = [_intervals_note(rows, is_difference=not has_means)]
    if has_means and any(column.is_difference for column in columns):
        notes.append(f"Differences are from {table.against}, paired by episode.")
    notes += metric_notes(table, [column.metric for column in columns])
    notes += policy_notes(table)
    return Table(title, labels + headings, lines, " ".join(notes), labels=len(labels), name=name)


def _axis_headings(table: ResultTable) -> list[str]:
    headings = []
    for key in table.grid:
        words = textwrap.fill(setting_words(key)[0], _HEADING_LETTERS, break_long_words=False)
        headings.append(with_unit(words, setting_unit(table, key), separator="\n"))
    return headings


def _point_words(key: str, value: object) -> str:
    return value_words(key, value) if isinstance(value, str) else value_text(value)


def _metric_words(metric: Metric, is_difference: bool) -> str:
    unit = heading(metric, is_difference=is_difference).partition("\n")[2]
    return with_unit(metric.label, unit)


def _texts_with_best(table: ResultTable, rows: Sequence[ResultRow], column: _Column) -> list[str]:
    """Return the policies' intervals at one point. Those that print as the best does are bold."""
    texts = [_interval_text(table, row, column) if row.means else "failed" for row in rows]
    metric = table.metric(column.metric)
    means = np.array(
        [row.means[metric.name].mean if metric.name in row.means else np.nan for row in rows]
    )
    if not metric.has_direction or np.count_nonzero(~np.isnan(means)) < 2:
        return texts
    best = np.nanargmax(means) if metric.more_is_better else np.nanargmin(means)
    printed = [mean_text(mean, metric) for mean in means]
    if len(set(printed)) == 1:
        return texts
    return [
        Bold(text) if text and mean == printed[best] else text
        for text, mean in zip(texts, printed, strict=True)
    ]


def _heading(table: ResultTable, column: _Column, *, is_beside_means: bool) -> str:
    text = heading(table.metric(column.metric), is_difference=column.is_difference)
    return f"diff. in {text}" if column.is_difference and is_beside_means else text


def _line(table: ResultTable, row: ResultRow, columns: Sequence[_Column]) -> list[str]:
    texts = [_interval_text(table, row, column) for column in columns]
    if not row.means:
        texts[0] = "failed"
    return [*map(value_text, row.point.values()), marked_policy(row), *texts]


def _interval_text(table: ResultTable, row: ResultRow, column: _Column) -> str:
    name, is_difference = column
    found = row.intervals(is_difference=is_difference).get(name)
    if found is None or (is_difference and row.policy == table.against):
        return ""
    noise = _FLOAT32_NOISE * abs(row.means[name].mean)
    mean = 0.0 if abs(found.mean) < noise else found.mean
    half_width = 0.0 if found.half_width < noise else found.half_width
    return interval_text(mean, half_width, table.metric(name), is_difference=is_difference)


def _weights_notes(table: ResultTable) -> list[str]:
    """Spell out a reward that is one weighted sum at every point."""
    [reward, *others] = table.rewards
    if others or reward.metric is not REWARD or not reward.weights:
        return []
    return [f"The reward is {reward_text(table, reward)}."]


def _intervals_note(rows: Sequence[ResultRow], *, is_difference: bool) -> str:
    """Say what ± means, and for which policies it also counts the noise of training."""
    over_runs = dict.fromkeys(
        row.policy
        for row in rows
        if any(each.over == "runs" for each in row.intervals(is_difference=is_difference).values())
    )
    note = "± is a 95 % t interval over episodes"
    if over_runs:
        note += f", and also over training runs for {', '.join(over_runs)}"
    return f"{note}."


def _gap_note(table: ResultTable) -> str:
    """Say what the gap is measured from. A sweep's settings lack those that it varies."""
    settings = table.settings
    note = f"The gap is power above the {settings.get('reference', 'chosen')} reference"
    antennas_jump = settings.get("max_antenna_speed_mps", "varied") is None
    if antennas_jump:
        return f"{note}."
    return f"{note}, which has no speed limit: its antennas jump to their places in each period."
