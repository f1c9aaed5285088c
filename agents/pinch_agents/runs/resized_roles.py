"""The roles in a drawn room, whose number of users may differ from that of the env's own."""

from pinch_gym.envs.overrides import Keywords
from pinch_gym.settings.roles import USER


def other_roles(roles: object) -> list[str]:
    """The targets, eavesdroppers and harvesters in a value of the setting `roles`, sorted."""
    listed = roles if isinstance(roles, list | tuple) else []
    return sorted(role for role in listed if role != USER)


def with_resized_roles(drawn: Keywords, own: Keywords) -> Keywords:
    """Drawn settings with `roles` that fit their `num_users`. Only the users change in number."""
    others = other_roles(own["roles"])
    if not others or "num_users" not in drawn or "roles" in drawn:
        return drawn
    return drawn | {"roles": [USER] * (drawn["num_users"] - len(others)) + others}
