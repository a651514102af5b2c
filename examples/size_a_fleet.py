# %% [markdown]
# # How many vehicles serve 95% of requests?
#
# We sweep the size of a ride-pooling fleet on the built-in city, with and without a rebalancer that
# moves idle vehicles toward the demand. Each size runs on the same seeds, and so the same trips.

# %%
import os

import matplotlib.pyplot as plt

from fleetlab.campaign import run_campaign

QUICK = "FLEETLAB_QUICK" in os.environ  # The tests run a smaller study.
study = {
    "demand": {"total": 200 if QUICK else 2000, "warm_up_s": 1800},
    "fleets": {"sav": {"seats": 4, "max_wait_s": 420}},
    "sweep": {
        "fleets.sav.size": [30, 200] if QUICK else [180, 230, 280, 340, 420, 520, 650],
        "fleets.sav.rebalancer": ["none", "anticipatory"],
        "seed": [0, 1] if QUICK else [0, 1, 2],
    },
    "campaign": {"target": 0.95},
}
campaign = run_campaign(study, out="out/size-a-fleet", workers=1 if QUICK else None)

# %% [markdown]
# `results` has a row for each run. `fleetlab report out/size-a-fleet` draws much more.

# %%
served = campaign.results.pivot_table("served_share", "fleets.sav.size", "fleets.sav.rebalancer")
(100 * served).plot(marker="o", xlabel="Vehicles", ylabel="Requests served (%)").axhline(95, ls=":")
plt.savefig("out/size-a-fleet.png")

# %% [markdown]
# The answer comes with its conditions. Read them before you quote it.

# %%
print(*campaign.summary["answers"], *campaign.summary["conditions"].values(), sep="\n")
