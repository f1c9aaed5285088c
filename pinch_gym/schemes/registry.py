"""The schemes that the `access` setting can name."""

from pinch_gym.schemes.function import AccessFunction
from pinch_gym.schemes.optimal import OptimalBeams
from pinch_gym.schemes.scheduled_zf import ScheduledZeroForcing
from pinch_gym.schemes.scheme import Scheme
from pinch_gym.schemes.tdma import Tdma
from pinch_gym.schemes.zero_forcing import ZeroForcingBeams
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.checks import check_name
from pinch_gym.support.imports import OR_YOUR_OWN

# Two may share a name if one needs a power budget and the other takes none.
SCHEMES: list[Scheme] = [
    Tdma(),
    ScheduledZeroForcing(),
    ZeroForcingBeams(),
    OptimalBeams(),
]


def scheme_of(scenario: ScenarioFields) -> Scheme:
    """Return the scheme that serves a scenario's users."""
    return scheme_for(scenario.access, scenario.tx_power_dbm is not None)


def scheme_for(access: object, has_power_budget: bool) -> Scheme:
    """Return the scheme for a value of `access`, which may be a stored one. Nothing is imported."""
    if callable(access) or (isinstance(access, str) and ":" in access):
        return AccessFunction(access)
    named = [scheme for scheme in SCHEMES if isinstance(access, str) and scheme.name == access]
    if not named:
        check_name("access", access, dict.fromkeys(each.name for each in SCHEMES), OR_YOUR_OWN)
    for scheme in named:
        if scheme.needs_power_budget == has_power_budget:
            return scheme
    return named[0]  # it works either way, or else its `check` says what is wrong
