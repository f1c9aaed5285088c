"""The array in which kernels keep the users."""

# Rows of a `users` array, shape (envs, rows, users), whose last axis is padded to whole lanes.
# The radio model reads the first four. WEIGHT is the scheduler's, and ARRIVED is 1 in the first
# period of a slot's new occupant.
X, Y, PRESENT, WEIGHT, VX, VY, ARRIVED = range(7)
USER_ROWS = 7
