# %% [markdown]
# # What if some car trips went by SAV?
#
# Pooling takes cars off the road, but empty driving (deadheading) adds to it. We move a growing
# share of a congested peak to a fleet that grows with it. Riders who get no ride take their car, so
# every case makes the same trips.

# %%
import os

import matplotlib.pyplot as plt

from fleetlab.campaign import run_campaign

QUICK = "FLEETLAB_QUICK" in os.environ  # The tests run a smaller study.
TRIPS = 600 if QUICK else 20_000
study = {
    "demand": {"total": TRIPS, "start_s": "07:30", "end_s": "08:15", "warm_up_s": 1800},
    "traffic": {"model": "queue", "car_sample": 0.25, "reroute_s": 1800 if QUICK else 300},
    "travellers": {"fallback": "car"},
    "fleets": {"sav": {"max_wait_s": 420, "rebalancer": "reactive"}},
    "sweep": [
        {
            "label": f"{share:.0%}",
            "choice.shares": {"sav": share, "car": 1 - share},
            "fleets.sav.size": round(share * TRIPS / 5),
            "seed": [0] if QUICK else [0, 1, 2],
        }
        for share in ([0, 0.4] if QUICK else [0, 0.1, 0.2, 0.4])
    ],
    "campaign": {"baseline": "0%"},
}
campaign = run_campaign(study, out="out/shift-from-cars", workers=1 if QUICK else None)

# %%
names = {"traffic_km": "Vehicle-km (VKT)", "co2_kg": "CO2", "mean_trip_s": "Door-to-door time"}
means = campaign.results.groupby("label", sort=False)[list(names)].mean().rename(columns=names)
change = 100 * (means / means.iloc[0] - 1)
change.plot(marker="o", xlabel="Trips that ask for an SAV", ylabel="Change (%)")
plt.savefig("out/shift-from-cars.png")

# %%
print(f"With {change.index[-1]} by SAV:", change.iloc[-1].map("{:+.1f}%".format).to_dict())
print(*campaign.summary["conditions"].values(), sep="\n")
