"""The layout of the scratch arrays that only the general version has, in `Workspace.extras`."""

# Planes of `Extras.matrices`, for correlated blockage. Each is a real matrix with a user per lane.
COVARIANCE = 0  # divided by the user's MAX_MEAN_GAIN
PROJECTOR = 1  # a power of COVARIANCE with trace 1, which tends to the projector onto ν
PROJECTOR_SQ = 2  # its square; the lower triangle only
LONGEST_ROW = 3  # of PROJECTOR; it has one row
MATRIX_PLANES = 4

# Planes of `Extras.beamforming`, for joint beams. The first three have a row for each stream, which
# is a present user, and a column for each waveguide.
UNIT_CHANNELS = 0  # the LoS channel h/‖h‖
DIRECTIONS = 1  # the beam w/‖w‖
BEAMS = 2  # the beam w, in √W
EQUATIONS = 3  # the augmented matrix of the linear system that is being solved
BEAMFORMING_PLANES = 4

# Rows of `Extras.streams`. For joint beams, with a column for each stream:
STREAM_SNR_PER_W = 0  # ‖h‖²/σ²
STREAM_TARGET = 1  # the SINR target
UPLINK_POWER = 2  # q, in the dual uplink
NEXT_UPLINK_POWER = 3  # q of the next round, while the last round's are still needed
# For user selection, with a column for each user selected so far:
SELECTED_USER = 4  # its index
INVERSE_GRAM = 5  # its diagonal entry of (G Gᴴ)⁻¹
NEW_COEFFICIENT_RE = 6  # its channel's coefficient in that of the user who is being added
NEW_COEFFICIENT_IM = 7
# For user selection, with a column for each waveguide:
NEW_RESIDUAL_RE = 8  # the residual of the user who is being added
NEW_RESIDUAL_IM = 9
STREAM_ROWS = 10
