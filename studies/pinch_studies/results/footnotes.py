"""The policies' notes in words: the mark beside a label, and the sentences under a table."""

from collections.abc import Iterator, Mapping, Sequence

from pinch_studies.reports.tables import Table, value_text
from pinch_studies.results.notes import PolicyNotes
from pinch_studies.results.table import ResultRow, ResultTable

MARK = "†"  # beside a policy that optimises something other than the reward
_VALUE_LETTERS = 60  # of a setting in a note
_VARIES = "varies"


def marked_policy(row: ResultRow) -> str:
    """Return a row's label, with a mark if its policy does not optimise the reward."""
    return row.policy if row.notes.optimises_instead is None else f"{row.policy} {MARK}"


def policy_notes(table: ResultTable) -> list[str]:
    """Return the sentences that explain the marks, and the policies with settings of their own."""
    return [*_mark_notes(table), *_setting_notes(table)]


def optimises_instead(table: ResultTable) -> dict[str, str]:
    """Return what each policy optimises in place of the reward, for those that do at some point."""
    found = {}
    for policy, notes in _notes_by_policy(table).items():
        aims = dict.fromkeys(each.optimises_instead for each in notes)
        if any(aims):
            found[policy] = " or ".join(filter(None, aims))
    return found


def own_settings(table: ResultTable) -> dict[str, dict[str, object]]:
    """Return the settings of each policy that has its own. One that an axis changes is "varies"."""
    found = {policy: _merged(notes) for policy, notes in _notes_by_policy(table).items()}
    return {policy: settings for policy, settings in found.items() if settings}


def own_settings_tables(table: ResultTable) -> list[Table]:
    """Return the part of a report that lists the policies' own settings: one table, or none."""
    rows = [
        (policy, key, value_text(value))
        for policy, settings in own_settings(table).items()
        for key, value in settings.items()
    ]
    title = "Settings of single policies"
    header = ("policy", "setting", "value")
    return [Table(title, header, rows, numeric=False, name="own_settings")] if rows else []


def _mark_notes(table: ResultTable) -> Iterator[str]:
    policies_by_aim: dict[str, list[str]] = {}
    for policy, aim in optimises_instead(table).items():
        policies_by_aim.setdefault(aim, []).append(policy)
    for aim, policies in policies_by_aim.items():
        verb = "optimises" if len(policies) == 1 else "optimise"
        yield f"{MARK} {', '.join(policies)} {verb} {aim}, and not the reward."


def _setting_notes(table: ResultTable) -> Iterator[str]:
    for policy, notes in _notes_by_policy(table).items():
        descriptions = dict.fromkeys(each.description for each in notes if each.description)
        if descriptions:
            yield f"{policy} is {'; or '.join(descriptions)}."
        elif settings := _merged(notes):
            yield f"{policy} plays with {assignments_text(settings)}."


def assignments_text(settings: Mapping[str, object]) -> str:
    """Write settings as `key=value, key=value`, with long values cut."""
    texts = {key: value_text(value) for key, value in settings.items()}
    return ", ".join(
        f"{key}={text}" if len(text) <= _VALUE_LETTERS else f"{key}={text[:_VALUE_LETTERS]}…"
        for key, text in texts.items()
    )


def _notes_by_policy(table: ResultTable) -> dict[str, list[PolicyNotes]]:
    notes: dict[str, list[PolicyNotes]] = {}
    for row in table.rows:
        notes.setdefault(row.policy, []).append(row.notes)
    return notes


def _merged(notes: Sequence[PolicyNotes]) -> dict[str, object]:
    """Return a policy's own settings over all points."""
    merged: dict[str, object] = {}
    for each in notes:
        for key, value in each.own_settings.items():
            if merged.setdefault(key, value) != value:
                merged[key] = _VARIES
    return merged
