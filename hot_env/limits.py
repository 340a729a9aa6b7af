"""Sizes past which input is refused at once, before memory or time runs out."""

MAX_ENVS = 1_000_000
MAX_EPISODES = 1_000_000
MAX_PLANT_STEPS = 100_000_000  # in one episode
MAX_TRACE_ROWS = 2_000_000  # price periods times episodes
MAX_DELAYED_READINGS = 10_000_000  # sensor delay times envs
MAX_VEHICLES_PER_DRAW = 500  # the mean of one Poisson draw: exp(-mean) must not underflow
MAX_SETTINGS_BYTES = 32 * 2**20  # a scenario, gains or hyperparameter file
