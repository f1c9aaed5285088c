"""The constants that the scene network shares with its compiled twin. Run folders rest on them.

This module imports nothing, so that no other edit recompiles the twin.
"""

NUM_HEADS = 4  # ways of weighting an antenna's users, which share the network's width
NUM_SCENARIO_FEATURES = 9

# Of the features
MASKED = -1e9  # a logit that softmax ignores
FORECAST_RANGE = 0.7  # a forecast goes at most this share of the room's half diagonal
SCHEDULER_EMPHASIS = 3  # the power of a user's fairness weight in its chance of being served
NEED_SOFTNESS = 0.75  # the power of a user's need in pooling; below 1 it spreads the attention
BLOCKED_FLOOR = 1.02  # 1 plus the least chance of blockage, which keeps its log finite
WEIGHT_MARGIN = 1e-6  # keeps an observed weight away from 0 and 1, and so its logit finite
RANK_SHARPNESS = 300  # users whose gains differ by more than about 1 % are clearly ranked

# Of learned attention
MAX_ATTENTION_LOGIT = 8
LEAST_WEIGHT = 1e-12  # keeps the weights finite in an empty room

# Of the outputs. The gains let small weights give decisive outputs.
MOVE_GAIN = 2
ATTENTION_GAIN = 4
POWER_GAIN = 0.5
SATURATION_POWER = 8  # the higher, the longer `saturate` stays linear
SATURATION_LIMIT = 1e3  # keeps that power within float32
