"""The one place where settings from several sources become those that are played.

Each source is a level, and a later level wins over an earlier one:

1. the id's defaults,
2. a stored run,
3. a config file,
4. the env that is given,
5. explicit keywords, flags and the axes of a sweep.

A value also wins over an earlier level's draw. Two that conflict within a level are refused.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from pinch_gym.envs.dotted import covers, field_of, with_values
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.randomize import Ranges, checked_ranges, range_text
from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.frozen import plain

Keywords = dict[str, Any]  # of an env, by the names of the settings

SCENARIO_DEFAULTS: Keywords = {field.name: field.default for field in dataclasses.fields(Scenario)}
TASK_SETTINGS = ("reward", "reference", "metrics")
SETTINGS = (*SCENARIO_DEFAULTS, *TASK_SETTINGS, "randomize", "max_episode_steps")
# Settings that were stored by 0.1.0 end with `fairness_s`. These came later.
_LATER_SETTINGS = tuple(SCENARIO_DEFAULTS)[tuple(SCENARIO_DEFAULTS).index("fairness_s") + 1 :]
# For an env whose reward nobody reads: nothing is solved, and no code of the user's scores it.
UNSCORED: Keywords = {"reward": "power", "reference": None, "metrics": None}


def resolve(env_id: str, settings: Mapping[str, object], *levels: Mapping[str, object]) -> Keywords:
    """The keywords to put on top of an id: `settings`, overridden by each level in turn."""
    resolved = dict(settings)
    for level in levels:
        for name in level:
            check_name("setting", field_of(name), SETTINGS)
        check_level(level)
        resolved = override(resolved, level, ENV_IDS.get(env_id, {}))
    return resolved


def check_level(level: Mapping[str, object]) -> None:
    """Refuse a level that both gives a setting and draws it."""
    ranges = ranges_in(level)
    for name in level:
        if name in ranges:
            raise InputError(conflict_text(name, level[name], ranges))


def override(
    settings: Mapping[str, object], level: Mapping[str, object], defaults: Mapping[str, object]
) -> Keywords:
    """`settings` with one level on top. `defaults` stand for what `settings` leave out."""
    values = {name: each for name, each in level.items() if field_of(name) != "randomize"}
    result = {**settings, **with_values({**SCENARIO_DEFAULTS, **defaults, **settings}, values)}

    inherited = {} if "randomize" in level else checked_ranges(settings.get("randomize"))
    ranges = {
        drawn: form
        for drawn, form in inherited.items()
        if not any(covers(name, drawn) for name in values)
    }
    ranges |= ranges_in(level)
    for name, value in values.items():
        # A draw of the whole would replace this part, so the part is drawn too, from one choice.
        if name not in ranges and any(covers(drawn, name) for drawn in ranges):
            ranges |= checked_ranges({name: {"choice": [value]}})

    result.pop("randomize", None)
    return result | {"randomize": ranges} if ranges else result


def ranges_in(level: Mapping[str, object]) -> Ranges:
    """What a level asks to draw, as `randomize` and under names such as `randomize.epsilon`."""
    prefix = "randomize."
    single = {n.removeprefix(prefix): each for n, each in level.items() if n.startswith(prefix)}
    return checked_ranges(level.get("randomize")) | checked_ranges(single)


def as_level(assignments: Iterable[tuple[str, object]]) -> Keywords:
    """Pairs of a name and a value as one level, in which a name may not have two values."""
    level: Keywords = {}
    for name, value in assignments:
        if level.setdefault(name, value) != value:
            raise InputError(
                f"{name} is given twice, as {level[name]!r:.60} and as {value!r:.60}; keep one"
            )
    return level


def conflict_text(name: str, value: object, ranges: Ranges) -> str:
    return (
        f"{name} is given as {value!r:.60}, and randomize also draws it from "
        f"{range_text(ranges[name])}; keep one of the two"
    )


def is_whole_scenario(keywords: Mapping[str, object]) -> bool:
    """Whether keywords hold every field of a scenario, or all that an earlier release had."""
    return keywords.keys() >= SCENARIO_DEFAULTS.keys() - _LATER_SETTINGS


def without_later_defaults(settings: Mapping[str, object]) -> Keywords:
    """Stored settings as an earlier release would have them, for a key that must not change."""
    return {
        name: value
        for name, value in settings.items()
        if name not in _LATER_SETTINGS or value != SCENARIO_DEFAULTS[name]
    }


def chosen_among(keywords: Mapping[str, object]) -> Keywords:
    """The keywords of an env's constructor that its user chose.

    Gymnasium mixes them with the defaults of the id, and a copy of an env passes every field.
    """
    if is_whole_scenario(keywords):
        return {}
    chosen = dict(keywords)
    for settings in ENV_IDS.values():
        defaults = {name: each for name, each in settings.items() if name in SCENARIO_DEFAULTS}
        if keywords.keys() >= defaults.keys():  # it may have been made from this id
            for name, default in defaults.items():
                if plain(keywords[name]) == default:
                    chosen.pop(name, None)
    return chosen
