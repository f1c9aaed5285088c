"""Pictures of an episode. Only `drawing`, `room` and `gif` load matplotlib."""
