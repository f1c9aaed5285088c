"""A result's intervals as a table of text, and the notes under it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from pinch_gym.envs.scores import FEASIBLE_MEANS
from pinch_gym.metrics import GAP, POWER_DBM, POWER_W, REWARD
from pinch_studies.reports.tables import Table, value_text
from pinch_studies.reports.words import heading, interval_text, setting_words, with_unit
from pinch_studies.results.columns import shares_behind, with_shares
from pinch_studies.results.footnotes import marked_policy, policy_notes
from pinch_studies.results.table import ResultRow, ResultTable

ERROR_BARS_NOTE = "The bars are 95 % t intervals."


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

    labels = [with_unit(*setting_words(key), separator="\n") for key in table.grid]
    labels.append("policy")
    headings = [_heading(table, column, is_beside_means=has_means) for column in columns]
    lines = [_line(table, row, columns) for row in rows]

    notes = [_intervals_note(rows, is_difference=not has_means)]
    if has_means and any(column.is_difference for column in columns):
        notes.append(f"Differences are from {table.against}, paired by episode.")
    notes += metric_notes(table, [column.metric for column in columns])
    notes += policy_notes(table)
    return Table(title, labels + headings, lines, " ".join(notes), labels=len(labels), name=name)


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
    metric = table.metric(name)
    return interval_text(found.mean, found.half_width, metric, is_difference=is_difference)


def _weights_notes(table: ResultTable) -> list[str]:
    """Spell out a reward that is one weighted sum at every point."""
    [reward, *others] = table.rewards
    if others or reward.metric is not REWARD or not reward.weights:
        return []
    terms = []
    for name, weight in reward.weights:
        factor = "" if abs(weight) == 1 else f"{abs(weight):g} × "
        terms.append(f"{'−' if weight < 0 else '+'} {factor}{table.metric(name).label}")
    return [f"The reward is {' '.join(terms).removeprefix('+ ')}."]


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
