# %% [markdown]
# # How many plugs does an electric fleet need?
#
# Sixty SAVs with small batteries work a whole day. fleetlab places four charging stations where
# they fall idle, and we sweep the plugs at each, under two rules for when to charge.

# %%
import os

import matplotlib.pyplot as plt

from fleetlab.campaign import run_campaign
from fleetlab.sim import run

QUICK = "FLEETLAB_QUICK" in os.environ  # The tests run a smaller study.
petrol = {
    "demand": {"total": 300 if QUICK else 3500, "start_s": "06:00", "end_s": "22:00"},
    "fleets": {"sav": {"size": 8 if QUICK else 60, "max_wait_s": 600, "rebalancer": "reactive"}},
}
electric = {
    "fleets.sav.battery": {"capacity_kwh": 30, "kwh_per_km": 0.16},
    "chargers": {"count": 4, "kw": 50},
    "sweep": {
        "chargers.plugs": [1, 3] if QUICK else [1, 2, 3, 4, 6],
        "fleets.sav.charging": ["threshold", "off_peak"],
    },
}
campaign = run_campaign(petrol, electric, out="out/electrify", workers=1 if QUICK else None)
without_batteries = run(petrol).kpis["served_share"]

# %%
served = campaign.results.pivot_table("served_share", "chargers.plugs", "fleets.sav.charging")
axes = (100 * served).plot(marker="o", xlabel="Plugs at a station", ylabel="Requests served (%)")
axes.axhline(100 * without_batteries, ls=":")
plt.savefig("out/electrify.png")

# %% [markdown]
# More plugs serve more riders, and ask more of the grid. A day that ends with emptier batteries
# than it began with has borrowed from the night.

# %%
print(f"Without batteries, {without_batteries:.1%} are served.")
shown = ["served_share", "mean_queue_s", "peak_load_kw", "end_charge_share"]
means = campaign.results.groupby(["fleets.sav.charging", "chargers.plugs"])[shown].mean()
print(means.round(2).to_string(), *campaign.summary["conditions"].values(), sep="\n")
