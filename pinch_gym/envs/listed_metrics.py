"""The `metrics` setting: further figures for `info`, built in or of a user's own.

It is a name, a dict from names to functions, or a list of names and such dicts. In place of a
function stands its "module:function", or {"function": ..., "label": ..., "unit": ...,
"more_is_better": ...}. Without "function", such a dict describes a figure that a scheme or a
wrapper puts into `info`.
"""

import dataclasses
import re
from collections.abc import Mapping

from pinch_gym.metrics import METRICS, Metric, unlisted_metric
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.frozen import frozen, plain

# By name: None for a built-in metric, and else a dict with some of `_PARTS`.
ListedMetrics = Mapping[str, Mapping[str, object] | None]

NO_METRICS: ListedMetrics = frozen({})
MAX_LISTED = 200
_PARTS = {"function": object, "label": str, "unit": str, "more_is_better": bool}
_NAME = re.compile(r"[^\W\d_]\w*")  # a leading underscore marks a vector env's masks
_FORMS = 'a list of names, or a dict such as {"my_figure": function}'


def checked_metrics(setting: object) -> ListedMetrics:
    """Return the setting in its one stored form, which is also a valid setting. Imports nothing."""
    given = plain(setting)
    listed: dict[str, object] = {}
    for entry in given if isinstance(given, list) else [given]:
        if isinstance(entry, str):
            entry = {entry: None}
        if not isinstance(entry, dict | None):
            raise InputError(f"metrics must be {_FORMS}, not {setting!r:.60}")
        for name, value in (entry or {}).items():
            checked = _checked_entry(name, value)
            if listed.setdefault(name, checked) != checked:
                raise InputError(f"metrics gives {name} twice, in different ways; keep one")
    if len(listed) > MAX_LISTED:
        raise InputError(f"metrics may list {MAX_LISTED} figures, not {len(listed):,}")
    result: ListedMetrics = frozen(listed)
    return result


def metric_for(name: str, setting: object = None) -> Metric:
    """Return the record of any figure in `info`, as the `metrics` setting describes it."""
    if name in METRICS:
        return METRICS[name]
    metric = unlisted_metric(name)
    parts = checked_metrics(setting).get(name) or {}
    label = str(parts.get("label", metric.label))
    return dataclasses.replace(
        metric,
        label=label,
        heading=label,
        unit=str(parts.get("unit", metric.unit)),
        more_is_better=bool(parts.get("more_is_better", metric.more_is_better)),
        has_direction="more_is_better" in parts,
    )


def _checked_entry(name: object, value: object) -> dict[str, object] | None:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(
            f"a metric cannot be called {name!r:.60}; use letters, digits and underscores, as in "
            '{"range_bound_m2": "module:function"}'
        )
    if value is None or value is True:  # TOML has no None
        return None
    if name in METRICS:
        raise InputError(
            f"{name} is a built-in metric; list it by its name alone, or give yours another name"
        )
    parts = dict(value) if isinstance(value, dict) else {"function": value}
    for part, each in parts.items():
        check_name(f"part of the metric {name}", part, _PARTS)
        if not isinstance(each, _PARTS[part]):
            wanted = "text" if _PARTS[part] is str else "true or false"
            raise InputError(f"{part} of the metric {name} must be {wanted}, not {each!r:.60}")
    function = parts.get("function")
    is_address = isinstance(function, str) and ":" in function
    if "function" in parts and not (callable(function) or is_address):
        raise InputError(
            f'the metric {name} needs a function of info, or its "module:function", '
            f"not {function!r:.60}"
        )
    return parts
