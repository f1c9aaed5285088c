# PPO hyperparameters for RL Baselines3 Zoo; docs/ecosystem.md has the command.
# They are a starting point for SB3's plain MLP, and have not been tuned.

PinchTracking-v0: &defaults
  policy: MlpPolicy
  n_timesteps: 500000
  n_envs: 16
  n_steps: 128
  batch_size: 256
  n_epochs: 4
  learning_rate: 0.0005
  gamma: 0.9
  gae_lambda: 0.9
  # Observations come scaled. Rewards are in dB, or shares of users.
  normalize: "dict(norm_obs=False, norm_reward=True)"
  policy_kwargs: "dict(log_std_init=-1.6, net_arch=[128, 128])"

PinchArray-v0:
  <<: *defaults

# Its periods are a fifth as long, so the same time ahead is more steps.
PinchHall-v0:
  <<: *defaults
  gamma: 0.98

# Antennas jump in these two, so an action does not limit the next.
PinchPower-v0:
  <<: *defaults
  gamma: 0.0

PinchOutage-v0:
  <<: *defaults
  gamma: 0.0
