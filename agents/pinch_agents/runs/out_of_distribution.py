"""Which of an env's settings lie outside those that an agent was trained on."""

import json
from collections.abc import Collection

from pinch_agents.runs.old_formats import with_later_settings
from pinch_agents.runs.resized_roles import other_roles
from pinch_agents.runs.rooms import spelt_out
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.dependencies import Dependencies, changed_since, dependencies_of
from pinch_gym.envs.dotted import covers, field_of, with_values
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.randomize import Range, Ranges, choices_of, extremes, is_within, range_text
from pinch_gym.mobility.settings import brief_mobility
from pinch_gym.support.checks import warn_caller
from pinch_gym.support.files.output import to_json
from pinch_gym.support.naming import is_vague, named

# These change no best action.
_HARMLESS = ("reference", "metrics", "max_episode_steps", "randomize")
_SPEED = "mobility.speed_mps"


class TrainingDistribution:
    """What an agent was trained on: an env's keywords as JSON, any ranges, and the user's files."""

    def __init__(
        self,
        settings: Keywords,
        rooms: Ranges | None = None,
        dependencies: Dependencies | None = None,
    ) -> None:
        self._always_drawn: Ranges = settings.get("randomize") or {}
        self._rooms = spelt_out(rooms or {})
        dotted = [name for name in self._always_drawn | self._rooms if "." in name]
        self._by_part = {"mobility", *map(field_of, dotted)}  # compared setting by setting
        self._trained = _flat(with_later_settings(settings), self._by_part)
        self._dependencies = dependencies or {}
        self._said = set[str]()

    def check(self, name: str, env: object) -> dict[str, str]:
        """Find the settings of `env` that are out of distribution, and warn of them once.

        Returns words such as "length_m=50 (trained on 20)", by setting.
        """
        settings = json.loads(to_json(named(settings_of(env))))
        found = self._differences(settings)
        if self._dependencies:
            for each in changed_since(self._dependencies, dependencies_of(settings)):
                found[each] = f"{each} (changed since the training)"
        words = "; ".join(found.values())
        if words and words not in self._said:
            self._said.add(words)
            warn_caller(
                f"the agent {name} is used outside the settings that it was trained on, and may do "
                f"badly: {words}"
            )
        return found

    def _differences(self, settings: Keywords) -> dict[str, str]:
        """Words on each untrained setting. Of those that the env draws, the extremes count."""
        found: dict[str, str] = {}
        models = self._rooms.get("mobility") or self._always_drawn.get("mobility") or []
        draws = extremes(settings["randomize"]) if settings.get("randomize") else [{}]
        for drawn in draws:
            values = _flat(settings | with_values(settings, drawn), self._by_part)
            is_drawn_model = bool(models) and _is_among(values["mobility"], models)
            for name in values | self._trained:
                value = values.get(name)
                if name.startswith("mobility."):
                    if "mobility" in found:  # the model itself is new, which says enough
                        continue
                    # Of a model that training drew, only a given speed is compared.
                    if is_drawn_model and (name != _SPEED or not value):
                        continue
                if field_of(name) not in _HARMLESS and not self._was_played(name, value):
                    words = f"{name}={_shown(value)} (trained on {self._trained_text(name)})"
                    found.setdefault(name, words)
        return found

    def _was_played(self, name: str, value: object) -> bool:
        """Whether training played this value of a setting."""
        ranges = self._ranges_of(name)
        if any(_is_among(value, form) for form in ranges):
            return True
        if any(covers(drawn, name) for drawn in self._always_drawn) and ranges:
            return False  # the plain value was never played
        own = self._trained.get(name)
        if name == "roles" and self._rooms:  # its network takes them in any order
            return other_roles(value) == other_roles(own)
        return bool(value == own or is_vague(own))

    def _trained_text(self, name: str) -> str:
        return "; ".join(map(range_text, self._ranges_of(name))) or _shown(self._trained.get(name))

    def _ranges_of(self, name: str) -> list[Range]:
        """The ranges from which training drew this setting."""
        return [
            form
            for ranges in (self._rooms, self._always_drawn)
            for drawn, form in ranges.items()
            if drawn == name or (field_of(name) == "obstacles" and covers(drawn, name))
        ]


def _flat(settings: Keywords, fields: Collection[str]) -> Keywords:
    """The settings with the parts of `fields` under dotted names, and a model under its field."""
    flat = dict(settings)
    for field in fields:
        held = brief_mobility(flat.get(field))
        if isinstance(held, dict):
            flat[field] = held["model"]
            flat |= {f"{field}.{key}": each for key, each in held.items() if key != "model"}
        elif isinstance(held, list) and field == "obstacles":
            del flat[field]
            for number, obstacle in enumerate(held):
                flat |= {f"{field}.{number}.{key}": each for key, each in obstacle.items()}
    return flat


def _is_among(value: object, form: Range) -> bool:
    """Whether a range can draw this value, or a mobility model of this name."""
    models = [each.get("model") for each in choices_of(form) if isinstance(each, dict)]
    return is_within(value, form) or value in models


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else f"{value!s:.60}"
