"""The rows of a `users` array, which has shape (envs, rows, users padded to whole lanes)."""

# The radio model reads only these four, so a batch of static drops has no others.
X = 0  # in metres
Y = 1
PRESENT = 2  # 1 or 0; padding is absent
WEIGHT = 3  # in the scheduler's weighted sum rate

VX = 4  # in metres per second
VY = 5
ARRIVED = 6  # 1 in the first period after a new user has taken this index
USER_ROWS = 7
