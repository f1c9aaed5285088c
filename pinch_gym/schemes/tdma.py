"""Time-division multiple access (TDMA), the paper's scheme: users take turns."""

from pinch_gym.schemes.scheme import Scheme


class Tdma(Scheme):
    """Each user has a slot of its own, so nobody interferes."""

    name = "tdma"
    shares_slot = False
    needs_power_budget = False
    is_compiled = True
