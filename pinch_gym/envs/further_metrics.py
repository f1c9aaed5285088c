"""Adding to `info` the metrics that the reward or the setting `metrics` names."""

import functools
from collections.abc import Collection

import numpy as np

from pinch_gym.envs.info import ENV_KEYS, Info, info_rows
from pinch_gym.envs.listed_metrics import ListedMetrics
from pinch_gym.envs.python_server import trial_results
from pinch_gym.envs.rewards import REWARDS
from pinch_gym.kernels.period import FIGURES
from pinch_gym.metrics import METRICS, Metric, with_metrics
from pinch_gym.physics.arrays import NUMPY
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.transmission import Transmission
from pinch_gym.settings.roles import has_role
from pinch_gym.support.arrays import Complex, Floats, Ints, Keys
from pinch_gym.support.checks import InputError, as_array, as_floats, check_name
from pinch_gym.support.imports import OR_YOUR_OWN, import_function
from pinch_gym.support.user_code import Code, EpisodeCopies


class FurtherMetrics:
    """The metrics beyond those of every `info`, for a batch of `num_envs` envs.

    Attributes:
        built_in: Those of `METRICS`.
        is_empty: Whether there is nothing to add.
    """

    def __init__(
        self, scenario: Scenario, listed: ListedMetrics, paid: Collection[str], num_envs: int
    ) -> None:
        self._scenario = scenario
        self._paid = paid
        self._own: dict[str, EpisodeCopies] = {}
        for name, parts in listed.items():
            if parts is not None and "function" in parts:
                function = import_function(f"the metric {name}", parts["function"])
                self._own[name] = EpisodeCopies(f"the metric {name}", function, num_envs)
        # A name that is only described may be a wrapper's, of which the env knows nothing.
        names = dict.fromkeys([*paid, *(name for name, parts in listed.items() if parts is None)])
        self.built_in = [METRICS[n] for n in names if n in METRICS and n not in FIGURES]
        self._of_scheme = [n for n in names if n not in METRICS and n not in self._own]
        self.is_empty = not (self.built_in or self._own or self._of_scheme)

    def check(self, has_reference: bool) -> None:
        """Refuse metrics that this env cannot have."""
        for metric in self.built_in:
            _check_built_in(metric, self._scenario, has_reference)
        needs_beams = any(metric.role is not None for metric in self.built_in)
        may_clash = self._own and self._scenario.scheme.is_own
        results: Info = {}
        if (self._of_scheme or needs_beams or may_clash) and not self._scenario.scheme.is_compiled:
            results = dict(trial_results(self._scenario))
        self._check_results(results)

    def are_among(self, names: Collection[str]) -> bool:
        """Whether an info that holds these built-in metrics lacks nothing."""
        return not (self._own or self._of_scheme) and all(m.name in names for m in self.built_in)

    def begin(self, envs: Ints, keys: Keys) -> None:
        """Start the episodes of these keys in these envs."""
        for copies in self._own.values():
            copies.begin(envs, keys)

    def add_to(self, info: Info, channel: Complex | None, envs: Ints) -> None:
        """Put the metrics into the info of these envs. All are 0 where nobody is present."""
        self._check_results(info)
        true_channel = None if channel is None else NUMPY.asarray(channel)
        sent = Transmission(self._scenario, info["present"], info, true_channel)
        info.update(with_metrics(sent, self.built_in))
        is_occupied = info["present"].any(axis=1)
        for metric in self.built_in:
            if metric.compute is not None:
                info[metric.name] = np.where(is_occupied, metric.value_in(info), 0.0)  # type: ignore[arg-type]

        occupied = np.flatnonzero(is_occupied)
        for name, copies in self._own.items():
            values = np.zeros(len(envs))
            if len(occupied):
                call = functools.partial(_own_values, name, info, occupied)
                values[occupied] = copies.apply(call, envs[occupied])
            info[name] = values

    def _check_results(self, results: Info) -> None:
        """Refuse a scheme's results if they lack something, or take a user's metric's name."""
        for name in self._of_scheme:
            if name not in results or results[name].ndim != 1:
                scalars = [key for key, values in results.items() if values.ndim == 1]
                known = [name for name, metric in METRICS.items() if _has_period_value(metric)]
                short_names = REWARDS if name in self._paid else ()
                choices = dict.fromkeys([*short_names, *known, *self._own, *scalars])
                check_name("reward" if name in self._paid else "metric", name, choices, OR_YOUR_OWN)
        for metric in self.built_in:
            if metric.role is not None and not results.keys() & {"beams", metric.name}:
                raise InputError(
                    f'{metric.name} needs the beams; have {self._scenario.scheme} return "beams" '
                    'of shape (B, M, N) beside "snr", or use access="linear"'
                )
        for name in self._own:
            if name in ENV_KEYS or name in results or name == "snr":
                raise InputError(f"info has {name!r} already; give your metric another name")


def _has_period_value(metric: Metric) -> bool:
    return metric.formula is not None or metric.compute is not None or metric.name in FIGURES


def _check_built_in(metric: Metric, scenario: Scenario, has_reference: bool) -> None:
    if not _has_period_value(metric):
        raise InputError(
            f"{metric.name} has no value within a period, and evaluate reports it anyway; leave it "
            'out. For a fair reward, use "min_rate_bps_hz", or fairness_s.'
        )
    if "reference_dbm" in metric.needs and not has_reference:
        raise InputError(f'{metric.name} needs a reference; set one, such as reference="lbfgs"')
    if metric.role is not None and not has_role(scenario, metric.role).any():
        raise InputError(
            f'{metric.name} is about the role "{metric.role}", which nobody has; set roles, as in '
            f'roles=["user", "user", "{metric.role}"] with num_users=3 and access="linear"'
        )


def _own_values(name: str, info: Info, occupied: Ints, function: Code, members: Ints) -> Floats:
    """Call a user's metric on a copy of some rows of the info."""
    result = function(info_rows(info, occupied[members]))
    label = f"the result of the metric {name}"
    array = as_array(label, result).values
    values = as_floats(label, array.astype(float) if array.dtype == bool else result)
    if values.shape != members.shape:
        raise InputError(
            f"the metric {name} gets the info of a batch of {len(members)} env(s), and must return "
            f"one value for each, not shape {values.shape}; reduce over axis 1 and on, as in "
            'info["snr"].min(axis=1)'
        )
    return values
