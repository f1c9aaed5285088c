"""The mean reward that candidate actions would earn in the coming period, by Monte Carlo.

`expected_reward` is the public function, and `reward_model` is what optimisers call. The mean is
taken over the `samples`, of which `draws` makes the random numbers. `plain_rewards` plays each
sample for any scheme and reward.
"""

__all__ = ["expected_reward", "reward_model"]
