"""Which of an env's settings lie outside those that an agent was trained on."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from pinch_agents.runs.rooms import Ranges
from pinch_gym import Scenario
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.layers import dropped
from pinch_gym.envs.randomize import extremes
from pinch_gym.mobility.settings import brief_mobility
from pinch_gym.support.checks import warn_caller
from pinch_gym.support.files.output import to_json
from pinch_gym.support.naming import is_vague, named

_HARMLESS = ("reference", "max_episode_steps", "randomize")  # they change no best action
_SPEED = "mobility.speed_mps"


class Familiar:
    """What an agent was trained on: an env's keywords as JSON, any ranges, and any wrappers."""

    def __init__(
        self, settings: dict[str, Any], rooms: Ranges | None = None, wrappers: Sequence[str] = ()
    ) -> None:
        self._trained = _flat(Scenario().to_dict() | settings)
        self._ranges, self._wrappers = dict(_ranges(settings, rooms)), wrappers
        self._said = set[str]()

    def check(self, name: str, env: Any) -> dict[str, str]:
        """By setting, words such as "length_m=50 (trained on 20)". It warns of them once."""
        found = _differences(self._trained, self._ranges, settings_of(env))
        if missing := [each for each in self._wrappers if each not in dropped(env)]:
            found["as_given"] = f"an env without {'; '.join(missing)} (trained with as_given)"
        words = "; ".join(found.values())
        if words and words not in self._said:
            self._said.add(words)
            warn_caller(
                f"the agent {name} is used outside the settings that it was trained on, and may do "
                f"badly: {words}"
            )
        return found


def _differences(
    trained: dict[str, Any], ranges: dict[str, Any], settings: dict[str, Any]
) -> dict[str, str]:
    now = json.loads(to_json(named(settings)))
    flat, found = _flat(now), dict[str, str]()
    for drawn in extremes(now["randomize"]) if now.get("randomize") else [{}]:
        values = flat | _flat(drawn)
        any_walk = values["mobility"] in ranges.get("mobility", {}).get("choice", ())
        for name in values | trained:
            value, own, span = values.get(name), trained.get(name), ranges.get(name)
            if name.startswith("mobility.") and (
                "mobility" in found or (any_walk and (name != _SPEED or value is None))
            ):
                continue
            if not (name in _HARMLESS or value == own or is_vague(own) or _within(value, span)):
                was = _shown(own) if span is None else _shown_range(span)
                found.setdefault(name, f"{name}={_shown(value)} (trained on {was})")
    return found


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    """With the mobility model under "mobility", and each of its settings as "mobility.name"."""
    mobility = brief_mobility(settings.get("mobility"))
    if not isinstance(mobility, dict):
        return settings
    inner = {f"mobility.{key}": each for key, each in mobility.items() if key != "model"}
    return settings | {"mobility": mobility["model"]} | inner


def _ranges(settings: dict[str, Any], rooms: Ranges | None) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, values in (rooms or {}).items():
        form = "choice" if name == "mobility" else "ends"
        yield _SPEED if name == "speed_mps" else name, {form: values}
    for name, form in (settings.get("randomize") or {}).items():
        ends = form.get("log_uniform") if isinstance(form, dict) else form
        yield name, {"ends": ends} if ends else form


def _within(value: Any, span: dict[str, Any] | None) -> bool:
    if span is None or "choice" in span:
        choices = span["choice"] if span else ()
        return any(value in (each, _flat({"mobility": each})["mobility"]) for each in choices)
    (low, high), values = span["ends"], value if isinstance(value, list) else [value]
    return all(isinstance(each, int | float) and low <= each <= high for each in values)


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else f"{value!s:.60}"


def _shown_range(span: dict[str, Any]) -> str:
    if "choice" in span:
        return ", ".join(map(_shown, span["choice"]))
    return " to ".join(map(_shown, span["ends"]))
