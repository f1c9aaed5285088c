"""The warnings that follow from a result's scores, whether those are fresh or stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from pinch_gym.envs.caveats import dominated_watts, infeasible_caveats, listed
from pinch_gym.envs.scores import Evaluation
from pinch_gym.schemes.own import is_own_scheme
from pinch_gym.schemes.registry import split_access
from pinch_studies.results.axes import point_text
from pinch_studies.results.dotted import gathered
from pinch_studies.results.statistics import Played
from pinch_studies.results.table import has_fixed_power


class PointResults(NamedTuple):
    """What the policies played at one point.

    Attributes:
        point: The value on each axis. A comparison has none.
        settings: All keywords of the env there.
        played: The episodes of each policy that has no failed job.
    """

    point: Mapping[str, object]
    settings: Mapping[str, object]
    played: Mapping[str, Played]

    def named_evaluations(self) -> Iterator[tuple[str, list[Evaluation]]]:
        """Yield what a warning calls each policy here, and that policy's evaluations."""
        suffix = f" at {point_text(self.point)}" if self.point else ""
        for policy, played in self.played.items():
            yield policy + suffix, played.evaluations


class Unconverged(NamedTuple):
    """How many scored periods had a reference that ran out of budget, of all that were checked."""

    periods: int
    checked_periods: int


def result_remarks(points: Sequence[PointResults]) -> list[str]:
    """Return the warnings about infeasible periods, dominated means and unfit baselines."""
    groups = dict(pair for point in points for pair in point.named_evaluations())
    found = infeasible_caveats(groups)
    # At a fixed power the watts are not shown, and are not what is sent.
    at_least_power = [point for point in points if not has_fixed_power(point.settings)]
    watts = dict(pair for point in at_least_power for pair in point.named_evaluations())
    if remark := dominated_watts(watts):
        found.append(remark)
    blind = dict.fromkeys(name for point in points for name in _blind_to_own_scheme(point))
    if blind:
        found.append(
            "Some baselines know nothing of your scheme, and optimise something else "
            f"({listed(list(blind))}). Beating them says little; compare with ao or planner."
        )
    unfair = [point_text(each.point) for each in points if _compares_infeasible(each)]
    if unfair:
        where = f" ({listed(unfair)})" if any(unfair) else ""
        found.append(
            "Differences in power are fair only between policies that are infeasible in the same "
            f"periods{where}: one that fails where serving is costly gets the lower mean. Compare "
            "the infeasible shares first."
        )
    return found


def count_unconverged(evaluations: Iterable[Evaluation]) -> Unconverged:
    """Count the periods in which the reference did not converge."""
    periods = 0
    checked_periods = 0
    for each in evaluations:
        if each.unconverged is not None:
            periods += int(each.unconverged.sum())
            checked_periods += int(each.periods.sum())
    return Unconverged(periods, checked_periods)


def unconverged_remark(count: Unconverged) -> str:
    """Return the warning that the reference did not always converge."""
    return (
        f"The reference did not converge in {count.periods:,} of {count.checked_periods:,} "
        "periods. There it may be above the optimum, so the true gap may be larger."
    )


def _blind_to_own_scheme(point: PointResults) -> Iterator[str]:
    """Yield the policies that serve by a user's scheme here, and do not optimise the reward."""
    for policy, played in point.played.items():
        if played.notes.optimises_instead is not None:
            access = gathered({**point.settings, **played.notes.own_settings}).get("access")
            if is_own_scheme(split_access(access)[0]):
                yield policy


def _compares_infeasible(point: PointResults) -> bool:
    """Return whether there are several policies here, and one has an infeasible period."""
    evaluations = [each for played in point.played.values() for each in played.evaluations]
    has_infeasible = any((each.feasible_periods < each.periods).any() for each in evaluations)
    return len(point.played) > 1 and has_infeasible
