"""The schemes that the `access` setting can name."""

from collections.abc import Mapping

from pinch_gym.schemes.linear import Linear
from pinch_gym.schemes.noma import Noma
from pinch_gym.schemes.optimal import OptimalBeams
from pinch_gym.schemes.own import OwnScheme, is_own_scheme
from pinch_gym.schemes.scheduled_zf import ScheduledZeroForcing
from pinch_gym.schemes.scheme import Scheme
from pinch_gym.schemes.tdma import Tdma
from pinch_gym.schemes.uplink import Uplink
from pinch_gym.schemes.zero_forcing import ZeroForcingBeams
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.checks import InputError, check_keywords, check_name
from pinch_gym.support.imports import OR_YOUR_OWN

# Each has its default settings. Two may share a name if one needs a power budget and the other
# takes none.
SCHEMES: list[Scheme] = [
    Tdma(),
    ScheduledZeroForcing(),
    ZeroForcingBeams(),
    OptimalBeams(),
    Linear(),
    Noma(),
    Uplink(),
]


def scheme_of(scenario: ScenarioFields) -> Scheme:
    """Return the scheme that serves a scenario's users. A frozen scenario keeps the result."""
    cache = vars(scenario)
    if "_scheme" not in cache:
        found = scheme_for(scenario.access, scenario.tx_power_dbm is not None)
        if isinstance(found, OwnScheme):
            found.load()
        cache["_scheme"] = found
    scheme: Scheme = cache["_scheme"]
    return scheme


def scheme_for(access: object, has_power_budget: bool) -> Scheme:
    """Return the scheme for a value of `access`, which may be a stored one. Nothing is imported."""
    model, settings = split_access(access)
    if is_own_scheme(model):
        return OwnScheme(model, settings)
    named = [scheme for scheme in SCHEMES if isinstance(model, str) and scheme.name == model]
    if not named:
        check_name("access", model, dict.fromkeys(each.name for each in SCHEMES), OR_YOUR_OWN)
    fitting = [scheme for scheme in named if scheme.needs_power_budget == has_power_budget]
    scheme = (fitting or named)[0]  # it works either way, or else its `check` says what is wrong
    if not settings:
        return scheme
    check_keywords(f"{model} setting", settings, type(scheme))
    return type(scheme)(**settings)


def split_access(access: object) -> tuple[object, dict[str, object]]:
    """Split the setting into the scheme, by name or as code, and a new dict of its settings."""
    if not isinstance(access, Mapping):
        return access, {}
    settings = dict(access)
    if "model" not in settings:
        raise InputError(
            f'access needs the scheme\'s name under "model", as in {{"model": "linear", '
            f'"precoder": "zf"}}, but is {settings!r:.60}'
        )
    return settings.pop("model"), settings
