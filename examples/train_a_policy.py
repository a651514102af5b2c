# %% [markdown]
# # Can a learned policy rebalance a fleet?
#
# We train a rebalancing policy in a Gymnasium environment, with nothing but NumPy, and then run
# it as an ordinary strategy on days that it has never seen. It needs `pip install "fleetlab[rl]"`.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fleetlab.dispatch import RebalancingPolicy
from fleetlab.sim import run
from fleetlab.sim.envs import RebalancingEnv

QUICK = "FLEETLAB_QUICK" in os.environ  # The tests run a smaller study.
CITY = {
    "demand": {"total": 600, "start_s": "07:00", "end_s": "10:00"},
    "fleets": {"sav": {"size": 45, "max_wait_s": 300}},
    "replay": {"duration_s": 0},
}

# %% [markdown]
# An observation has a row for each zone. Our policy scores the zones by a weighted sum of five of
# its columns. Each zone sends vehicles to the best that it may reach, if that is clearly better.


# %%
class Linear(RebalancingPolicy):
    zones: int = 20
    interval_s: float = 300
    weights: tuple[float, ...] = (0, 0, 0, 0, 0)

    def act(self, observation, mask):
        score = observation[:, :5] @ self.weights
        return np.where(mask, score + np.eye(len(score)), -np.inf).argmax(axis=1)


def total_reward(env, policy, seed):
    (observation, info), total, done = env.reset(seed=seed), 0, False
    while not done:
        action = policy.act(observation, info["action_mask"])
        observation, reward, done, _, info = env.step(action)
        total += reward
    return total


# %% [markdown]
# The cross-entropy method: try some weights on the same day, and move toward the best of them.

# %%
env, rng = RebalancingEnv(CITY, policy=Linear()), np.random.default_rng(0)
mean, spread = np.zeros(5), np.ones(5)
for day in range(1 if QUICK else 8):
    tried = rng.normal(mean, spread, (5 if QUICK else 16, 5))
    rewards = [total_reward(env, Linear(weights=tuple(weights)), day) for weights in tried]
    best = tried[np.argsort(rewards)[-4:]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.1

# %%
strategies = {
    "none": "none",
    "learned": Linear(weights=tuple(mean)),
    "anticipatory": "anticipatory",
}
served = pd.DataFrame(
    {
        name: run(CITY, {"fleets.sav.rebalancer": strategy, "seed": seed}).kpis["served_share"]
        for name, strategy in strategies.items()
    }
    for seed in range(100, 101 if QUICK else 110)
)
Path("out").mkdir(exist_ok=True)
(100 * served).plot.box(ylabel="Requests served (%)")
plt.savefig("out/train-a-policy.png")
print(f"On {len(served)} unseen days:", served.mean().map("{:.1%}".format).to_dict())
