"""Contenders as users write them: `Label=policy,option=value`, or objects in a list or dict."""

import dataclasses
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from pinch_agents.runs.folder import find_runs
from pinch_baselines.policies.names import BASELINES
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.support.checks import InputError
from pinch_gym.support.frozen import plain
from pinch_gym.support.naming import named
from pinch_studies.reports.tables import value_text
from pinch_studies.settings import parse_options, split_outside_brackets

SHIPPED = "agent"  # the agent that is shipped for the env at hand
SUITED = "baselines"  # those that suit the env at hand
TRAIN = "train"  # an agent that is trained anew in each job of a sweep
CONVENTIONAL = "conventional"  # a fixed array in place of the pinching antennas
SB3 = "sb3:"  # the only way to have a file unpickled


@dataclasses.dataclass(frozen=True)
class Entry:
    """One contender before it meets an env.

    Attributes:
        target: A name or a path, or else a policy, a class or a function.
        text: What it is called without its label: the target and its options.
        label: What the user calls it, if anything.
        options: The keywords that its policy is made with. `options.routed` takes out those that
            are for the env or for the wrapper.
        env: The wrapped env that it plays through, or a function that wraps one.
        settings: The env's settings that are its own.
    """

    target: Any
    text: str
    label: str | None = None
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    env: object = None
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def name(self) -> str:
        """What tables and messages call it."""
        return self.label or self.text

    @property
    def options_text(self) -> str:
        """The `,option=value` that follow a target which is a name or a path."""
        return self.text.removeprefix(self.target)

    @property
    def is_baseline(self) -> bool:
        """Whether it names one baseline."""
        return self.is_named(*BASELINES)

    @property
    def is_conventional(self) -> bool:
        """Whether it names the conventional array, and no run folder of that name."""
        return self.is_named(CONVENTIONAL) and not self.is_folder

    @property
    def is_suited_baselines(self) -> bool:
        """Whether it stands for all baselines that suit the env."""
        return self.is_named(SUITED)

    @property
    def is_shipped(self) -> bool:
        """Whether it names an agent that comes with the package."""
        return self.is_named(SHIPPED, *ENV_IDS)

    @property
    def is_training(self) -> bool:
        """Whether it asks a sweep to train an agent in each job."""
        return self.is_named(TRAIN)

    @property
    def is_sb3(self) -> bool:
        """Whether it names a model that Stable-Baselines3 saved."""
        return isinstance(self.target, str) and self.target.startswith(SB3)

    @property
    def is_folder(self) -> bool:
        """Whether it names a folder of one or more training runs."""
        if not isinstance(self.target, str) or self.is_baseline or self.is_shipped:
            return False
        if self.is_named(CONVENTIONAL):  # a folder of results may well be called so
            return _holds_runs(Path(self.target))
        return _exists(self.target) and Path(self.target).is_dir()

    def is_named(self, *names: str) -> bool:
        """Return whether the target is one of these names. A user's object is never compared."""
        return isinstance(self.target, str) and self.target in names

    def runs(self) -> list[Self]:
        """Return an entry for each run in its folder, or else itself."""
        if not self.is_folder:
            return [self]
        return [self.with_target(str(run)) for run in find_runs(Path(self.target))]

    def with_target(self, target: str) -> Self:
        """Return a copy with another name or path, and the same label and options."""
        return dataclasses.replace(self, target=target, text=target + self.options_text)

    def with_options(self, options: Mapping[str, object]) -> Self:
        """Return a copy with further options."""
        text = self.text + _assignments_text(options)
        return dataclasses.replace(self, text=text, options={**self.options, **options})

    def with_settings(self, settings: Mapping[str, object]) -> Self:
        """Return a copy with further settings of its own."""
        text = self.text + _assignments_text(named(plain(settings)))
        return dataclasses.replace(self, text=text, settings={**self.settings, **settings})


class _Span(NamedTuple):
    """Where the target lies in the text of an entry."""

    start: int
    end: int


def read_entries(contenders: object) -> list[Entry]:
    """Read one contender, a list, or a dict by label in which a list holds one policy's runs."""
    if isinstance(contenders, Mapping):
        entries = [each for label, value in contenders.items() for each in _labelled(label, value)]
    elif isinstance(contenders, Iterable) and not isinstance(contenders, str):
        entries = [_entry(each) for each in contenders]
    else:
        entries = [_entry(contenders)]
    if not entries:
        raise InputError(f"name at least one policy, such as lbfgs, or {SUITED} for the usual ones")
    return list(_numbered(entries))


def parse_entry(text: str) -> Entry:
    """Read `Label=policy,option=value`. A path that exists may hold `=` and `,` too."""
    start, end = _find_path_with_separators(text) or _find_target(text)
    has_label = start > 0
    label = text[: start - 1].strip() if has_label else None
    target = text[start:end].strip()
    if not target or (has_label and not label):
        raise InputError(f"{text!r} is not of the form Label=policy,option=value")
    options_text = text[end:]
    _, *assignments = split_outside_brackets(options_text)  # it starts with a comma
    return Entry(target, target + options_text, label, parse_options(assignments))


def _find_path_with_separators(text: str) -> _Span | None:
    """Find the first and longest part of the text that holds `=` or `,` and is an existing path."""
    starts = [0] + [sign.end() for sign in re.finditer("=", text)]
    ends = [comma.start() for comma in re.finditer(",", text)] + [len(text)]
    for start in starts:
        for end in reversed(ends):
            part = text[start:end]
            if re.search("[=,]", part) and _exists(part.removeprefix(SB3)):
                return _Span(start, end)
    return None


def _find_target(text: str) -> _Span:
    """Find the target between the label and the first option."""
    head, *rest = split_outside_brackets(text)
    # In a label such as "Ours, fast" the comma has a space after it, and follows no policy.
    while rest and rest[0].startswith(" ") and not _names_policy(head):
        head += "," + rest.pop(0)
    target = split_outside_brackets(head, "=")[-1]
    return _Span(len(head) - len(target), len(head))


def _names_policy(text: str) -> bool:
    if text in (*BASELINES, SHIPPED, SUITED, TRAIN, CONVENTIONAL, *ENV_IDS) or _exists(text):
        return True
    has_label = len(split_outside_brackets(text, "=")) > 1
    return has_label or ":" in text


def _assignments_text(values: Mapping[str, object]) -> str:
    return "".join(f",{key}={value_text(value)}" for key, value in values.items())


def _holds_runs(folder: Path) -> bool:
    try:
        return folder.is_dir() and bool(find_runs(folder))
    except InputError:
        return False


def _exists(path: str) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (Path raises for a name that is too long)


def _labelled(label: object, value: object) -> list[Entry]:
    """Return the entries of one item in a dict of contenders."""
    runs = value if isinstance(value, list) else [value]
    if not isinstance(label, str) or not label.strip() or not runs:
        raise InputError(f"give each contender a text as its label, and a policy; not {label!r}")
    return [dataclasses.replace(_entry(run), label=label) for run in runs]


def _entry(value: object) -> Entry:
    """Return the entry for a text, a path, a pair (policy, env or settings) or any object."""
    if isinstance(value, Entry):
        return value
    if isinstance(value, tuple) and not hasattr(value, "predict"):
        if len(value) != 2 or isinstance(value[1], str) or hasattr(value[1], "predict"):
            raise InputError(
                "a tuple must be (policy, env) or (policy, settings); put several runs in a list"
            )
        policy, env = value
        if isinstance(env, Mapping):
            return _entry(policy).with_settings({str(key): each for key, each in env.items()})
        return dataclasses.replace(_entry(policy), env=env)
    if isinstance(value, os.PathLike):
        path = os.fspath(value)
        return Entry(path, path)
    if isinstance(value, str):
        return parse_entry(value)
    inner = getattr(value, "func", value)  # of a partial
    return Entry(value, getattr(inner, "__name__", type(inner).__name__))


def _numbered(entries: Iterable[Entry]) -> Iterator[Entry]:
    """Number the objects of one class, and one name in several envs, to tell them apart."""
    counts = Counter[tuple[str | None, str]]()
    for entry in entries:
        counts[entry.label, entry.text] += 1
        count = counts[entry.label, entry.text]
        may_differ = not isinstance(entry.target, str) or entry.env is not None
        if count > 1 and may_differ:
            yield dataclasses.replace(entry, text=f"{entry.text} {count}")
        else:
            yield entry
