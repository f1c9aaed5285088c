"""Zero-forcing (ZF) at a fixed power, with greedy user selection."""

from pinch_gym.schemes.scheme import Scheme


class ScheduledZeroForcing(Scheme):
    """Adds users one by one while the weighted sum rate grows, and gives them equal powers."""

    name = "zf"
    nulls_interference = True
    schedules_users = True
    is_compiled = True
