"""Settings with a key for each part, such as `access.precoder`, as a sweep stores them."""

from collections.abc import Mapping

from pinch_gym.envs.dotted import MODEL_SETTINGS
from pinch_gym.envs.overrides import Keywords


def dotted(settings: Mapping[str, object]) -> Keywords:
    """Put each part of a setting that is a dict under its own key, as `--set` names it."""
    flat: Keywords = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat.update({f"{key}.{name}": each for name, each in value.items()})
        else:
            flat[key] = value
    return flat


def gathered(settings: Mapping[str, object]) -> Keywords:
    """Return the inverse of `dotted`. A part wins over the whole around it."""
    whole = {key: value for key, value in settings.items() if "." not in key}
    for key, value in settings.items():
        field, _, part = key.partition(".")
        if not part:
            continue
        held = whole.get(field)
        if field in MODEL_SETTINGS and isinstance(held, str):
            held = {"model": held}
        whole[field] = {**held, part: value} if isinstance(held, Mapping) else {part: value}
    return whole
