"""The radio model as plain array code, for NumPy and PyTorch. Read this first.

Each function is one equation of docs/model.md. The envs and solvers run compiled twins of them,
in `kernels/`, which the tests compare with these. In the order of reading:

    geometry            how far each antenna is from each user, and from its feed
    los_laws            the LoS probability p of a link
    obstacles           what a link loses to cylinders in its way
    links               the LoS channel h of a link, and of a waveguide
    blockage            the LoS indicator β, and its moments
    drawn_channel       the channel g of one period, after blockage and fading
    channel_covariance  A = E[g gᴴ]
    least_power         the paper's objective, for users who take turns
    joint_beams         the least power for users who are served at once
    model               the four public functions, which put these together

`arrays`, `inputs`, `linear_systems` and `own_law` hold no physics.

Shapes name M users, N waveguides, K antennas on each, and O obstacles; "..." is any batch axes.
"The paper" is Li, Xu, Cai and Chang, "Power Minimization in Pinching-Antenna Systems under
Probabilistic LoS Blockage", arXiv:2512.24573.
"""

from pinch_gym.physics.model import channel, covariance, los_probability, power_dbm

__all__ = ["channel", "covariance", "los_probability", "power_dbm"]
