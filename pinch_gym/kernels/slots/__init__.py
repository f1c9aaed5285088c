"""Kernels with a slot in each lane: `LANES` envs, or `LANES` samples of one env's period.

The other kernels put a user in each lane, which suits users who take turns. Under RZF and NOMA the
users of a slot depend on one another, while slots do not. Read `block.py` for the arrays, and
`serving.py`, which calls the schemes. `setup.py` is ordinary Python that prepares a scenario.

Python calls `mean_rewards.py` and `compiled_schemes.py` for `expected_reward`, and `env_slots.py`
for an env's step. Each of their kernels is compiled when it is first needed.
"""

__all__ = [
    "block",
    "candidates",
    "compiled_schemes",
    "drawn_channel",
    "env_slots",
    "mean_rewards",
    "setup",
]
