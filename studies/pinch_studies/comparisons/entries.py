"""Contenders as users write them: `Label=policy,option=value`, or objects in a list or dict."""

import dataclasses
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from pinch_agents.runs.folder import find_runs
from pinch_baselines.policies.names import BASELINES
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.support.checks import InputError
from pinch_studies.reports.tables import value_text
from pinch_studies.settings import parse_options, split_outside_brackets

SHIPPED = "agent"  # the agent that is shipped for the env at hand
SUITED = "baselines"  # those that suit the env at hand
SB3 = "sb3:"  # the only way to have a file unpickled


@dataclasses.dataclass(frozen=True)
class Entry:
    """One contender before it meets an env.

    Attributes:
        target: A name or a path, or else a policy, a class or a function.
        text: What it is called without its label: the target and its options.
        env: The wrapped env that it plays through, or a function that wraps one.
    """

    target: Any
    text: str
    label: str | None = None
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    env: Any = None

    @property
    def name(self) -> str:
        return self.label or self.text

    @property
    def is_baseline(self) -> bool:
        return isinstance(self.target, str) and self.target in BASELINES

    @property
    def is_shipped(self) -> bool:
        return isinstance(self.target, str) and self.target in (SHIPPED, *ENV_IDS)

    @property
    def is_sb3(self) -> bool:
        return isinstance(self.target, str) and self.target.startswith(SB3)

    @property
    def is_folder(self) -> bool:
        named = not isinstance(self.target, str) or self.is_baseline or self.is_shipped
        return not named and _exists(self.target) and Path(self.target).is_dir()

    def runs(self) -> list[Self]:
        """Itself, or an entry for each run in its folder."""
        if not self.is_folder:
            return [self]
        return [self.at(str(each)) for each in find_runs(Path(self.target))]

    def at(self, target: str) -> Self:
        text = target + self.text.removeprefix(self.target)
        return dataclasses.replace(self, target=target, text=text)

    def with_options(self, options: Mapping[str, Any]) -> Self:
        text = "".join(f",{key}={value_text(value)}" for key, value in options.items())
        return dataclasses.replace(self, text=self.text + text, options={**self.options, **options})


def read_entries(contenders: Any) -> list[Entry]:
    """From a list, or from a dict by label, in which a list holds the runs of one policy."""
    if isinstance(contenders, Mapping):
        entries = [each for pair in contenders.items() for each in _labelled(*pair)]
    else:
        several = isinstance(contenders, Iterable) and not isinstance(contenders, str)
        entries = [_entry(each) for each in (contenders if several else [contenders])]
    if not entries:
        raise InputError(f"name at least one policy, such as lbfgs, or {SUITED} for the usual ones")
    return list(_numbered(entries))


def parse_entry(text: str) -> Entry:
    """`Label=policy,option=value`. A path that exists may hold `=` and `,` too."""
    starts = [0, *(found.end() for found in re.finditer("=", text))]
    ends = [len(text), *reversed([found.start() for found in re.finditer(",", text)])]
    paths = (
        (start, end)
        for start in starts
        for end in ends
        if re.search("[=,]", text[start:end]) and _exists(text[start:end].removeprefix(SB3))
    )
    start, end = next(paths, None) or _find_target(text)
    label, target = text[: max(start - 1, 0)].strip(), text[start:end].strip()
    if not target or (start and not label):
        raise InputError(f"{text!r} is not of the form Label=policy,option=value")
    options = parse_options(split_outside_brackets(text[end:])[1:])
    return Entry(target, target + text[end:], label or None, options)


def _find_target(text: str) -> tuple[int, int]:
    first, *others = split_outside_brackets(text)
    # In a label such as "Ours, fast" the comma has a space after it, and follows no policy.
    while others[:1] and others[0].startswith(" ") and not _names_policy(first):
        first += "," + others.pop(0)
    return len(first) - len(split_outside_brackets(first, "=")[-1]), len(first)


def _names_policy(text: str) -> bool:
    known = text in (*BASELINES, SHIPPED, SUITED, *ENV_IDS, "train") or _exists(text)
    return known or len(split_outside_brackets(text, "=")) > 1 or ":" in text


def _exists(path: str) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (Path raises for a name that is too long)


def _labelled(label: object, value: Any) -> list[Entry]:
    if not isinstance(label, str) or not label.strip() or (isinstance(value, list) and not value):
        raise InputError(f"give each contender a text as its label, and a policy; not {label!r}")
    entries = map(_entry, value if isinstance(value, list) else [value])
    return [dataclasses.replace(each, label=label) for each in entries]


def _entry(value: Any) -> Entry:
    if isinstance(value, Entry):
        return value
    if isinstance(value, tuple) and not hasattr(value, "predict"):
        if len(value) != 2 or isinstance(value[1], str) or hasattr(value[1], "predict"):
            raise InputError("a tuple must be (policy, env); put several runs in a list")
        return dataclasses.replace(_entry(value[0]), env=value[1])
    if isinstance(value, os.PathLike):
        return Entry(os.fspath(value), os.fspath(value))
    if isinstance(value, str):
        return parse_entry(value)
    inner = getattr(value, "func", value)  # of a partial
    return Entry(value, getattr(inner, "__name__", type(inner).__name__))


def _numbered(entries: list[Entry]) -> Iterator[Entry]:
    """Objects of one class, and one name in several envs, get a number to tell them apart."""
    seen = Counter[tuple[str | None, str]]()
    for each in entries:
        seen[each.label, each.text] += 1
        count = seen[each.label, each.text]
        repeated = count > 1 and (not isinstance(each.target, str) or each.env is not None)
        yield dataclasses.replace(each, text=f"{each.text} {count}") if repeated else each
