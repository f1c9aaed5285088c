"""Reading the `network` argument of `train` and `load`."""

from collections.abc import Callable

from pinch_agents.networks.architecture import NETWORKS, NetworkKind, beyond_network
from pinch_agents.runs.spaces import UnusualSpaces, Wrapped, unusual_spaces
from pinch_gym import InputError, Scenario
from pinch_gym.settings.roles import has_other_roles
from pinch_gym.support.checks import check_name, warn_caller
from pinch_gym.support.imports import OR_YOUR_OWN, import_object
from pinch_gym.support.naming import name_of


def own_network(network: object) -> Callable[..., object] | None:
    """What makes the user's network, or None if `network` names one of ours.

    It imports a "module:name", so it is only for what the user passed, and never for a file's text.
    """
    if isinstance(network, str) and ":" in network:
        network = import_object(network)
    elif network is not None and not callable(network):
        check_name("network", network, NETWORKS, OR_YOUR_OWN)
        return None
    if network is None or callable(network):
        return network
    raise InputError(f"network must name a class or a function, not {network!r:.60}")


def network_name(network: object, scenario: Scenario, wrapped: Wrapped | None) -> str:
    """The name to store for the chosen or the default network, if that can work in this env."""
    changes_meaning = wrapped is not None and not wrapped.keeps_meaning
    if network is None:
        unread = beyond_network(NETWORKS["scene"], scenario) or _unread(NETWORKS["scene"], scenario)
        if unread and not changes_meaning:
            warn_caller(
                f"the scene network knows nothing of {unread}, so an MLP is trained; "
                'pass network="mlp" if that is intended'
            )
        return "mlp" if changes_meaning or unread else "scene"
    own = own_network(network)
    if own is not None:
        return name_of(own)

    name = str(network)
    kind = NETWORKS[name]
    if beyond := beyond_network(kind, scenario):
        raise InputError(
            f'the {name} network knows nothing of {beyond}; use network="mlp" or your own'
        )
    if kind.is_graph and (unread := _unread(kind, scenario)):
        warn_caller(f'the {name} network makes no use of {unread}; network="mlp" does')
    if kind.is_graph and changes_meaning:
        message = (
            f"the {name} network reads the env's own observations and actions, which these "
            'wrappers change; use network="mlp" or your own, or leave those wrappers out'
        )
        if wrapped and not wrapped.keeps_spaces:
            raise InputError(message)
        warn_caller(message)
    if kind.needs_usual_spaces and unusual_spaces(scenario) != UnusualSpaces():
        raise InputError(
            f"the {name} network takes one antenna to a waveguide, and sees no obstacles or "
            'fairness weights; use network="scene"'
        )
    return name


def _unread(kind: NetworkKind, scenario: Scenario) -> str | None:
    """What this scenario tells a policy that this kind of graph network acts without."""
    if scenario.observe_channel:
        return "the observed channel"
    return "roles" if has_other_roles(scenario) and not kind.reads_scenario else None
