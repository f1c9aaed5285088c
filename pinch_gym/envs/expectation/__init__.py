"""The mean reward that candidate actions would earn in the coming period, by Monte Carlo.

`expected_reward` is the public function, and `reward_model` is what optimisers call. The mean is
taken over the `samples`, of which `draws` makes the random numbers. `plain_rewards` plays them
for any scheme and reward, and `compiled_rewards` is its faster twin for the usual ones.
"""

__all__ = ["draws", "expected_reward", "reward_model", "samples"]
