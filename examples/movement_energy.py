"""A reward that also counts the energy of moving the antennas. docs/examples.md explains it.

    pinch-gym compare center warm --env PinchTracking-v0 \\
        --set reward=examples.movement_energy:tracking
"""

import dataclasses
from collections.abc import Mapping
from typing import Self

from pinch_gym import Scenario


@dataclasses.dataclass(frozen=True)
class Energy:
    """Minus a period's joules: transmit power × period + motor power × distance / speed."""

    motor_w: float  # of one antenna, while it moves
    speed_mps: float
    period_s: float
    tx_power_dbm: float | None = None  # None: the least power that meets the targets

    @classmethod
    def of(cls, scenario: Scenario, motor_w: float) -> Self:
        """The reward for a scenario, whose antennas must have a speed limit."""
        if not scenario.max_antenna_speed_mps:
            raise ValueError("moving takes time only at a speed; set max_antenna_speed_mps above 0")
        return cls(
            motor_w=motor_w,
            speed_mps=scenario.max_antenna_speed_mps,
            period_s=scenario.period_s,
            tx_power_dbm=scenario.tx_power_dbm,
        )

    def __call__(self, info: Mapping[str, float]) -> float:
        power_dbm = info["power_dbm"] if self.tx_power_dbm is None else self.tx_power_dbm
        power_w = 10 ** (power_dbm / 10 - 3)
        transmit_j = power_w * self.period_s
        motor_j = self.motor_w * info["moved_m"] / self.speed_mps
        return -float(transmit_j + motor_j)


# For PinchTracking-v0. The motor's power is our choice.
tracking = Energy.of(Scenario(max_antenna_speed_mps=1), motor_w=0.1)
