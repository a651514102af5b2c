# %% [markdown]
# # Should on-demand shuttles replace a bus line?
#
# The built-in city has one bus line. On a quiet evening, 200 people travel between places along it.
# We compare its timetable with demand-responsive transport (DRT): minibuses with drivers, which
# pick riders up at the door.

# %%
import os
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np

from fleetlab.campaign import run_campaign
from fleetlab.network import load_network
from fleetlab.sim import run

QUICK = "FLEETLAB_QUICK" in os.environ  # The tests run a smaller study.
evening = {"start_s": "19:00", "end_s": "21:00"}
transit = {"gtfs": str(files("fleetlab.configs") / "coquimbo" / "gtfs.zip")}

# %% [markdown]
# A run of the buses alone tells us where they stop. Trips start and end within 500 m of a stop.

# %%
buses = run({"demand": evening | {"total": 1}, "transit": transit, "fleets": {}})
city = load_network()
stops = city.find_nodes(buses.tables["bus_calls"]["node"].unique())
far_m = np.hypot(city.x[:, None] - city.x[stops], city.y[:, None] - city.y[stops]).min(axis=1)
places = city.node_ids[far_m < 500].tolist()
trips = [{"origins": places, "destinations": places, "count": 200}]

# %%
shuttle = {"kind": "taxi", "seats": 8, "pooling": True, "matcher": "insertion", "when_idle": "stay"}
seeds = {"seed": [0] if QUICK else [0, 1, 2, 3]}
on_demand = {"choice.shares": {"shuttle": 1}, "transit": None, **seeds}
study = {
    "demand": evening | {"total": 0, "added": trips, "warm_up_s": 1800},
    "transit": transit,
    "fleets": {"shuttle": shuttle | {"max_wait_s": 900, "max_detour": 0.6}},
    "sweep": [
        {"label": "The bus", "choice.shares": {"bus": 1}, "fleets.shuttle.size": 0, **seeds},
        *(
            {"label": f"{size} shuttles", "fleets.shuttle.size": size, **on_demand}
            for size in ([20] if QUICK else [10, 15, 20, 25])
        ),
    ],
    "campaign": {"baseline": "The bus"},
}
campaign = run_campaign(study, out="out/replace-a-bus-line", workers=1 if QUICK else None)

# %% [markdown]
# A service can look cheap and quick by turning people away, so we show the trips not made too.

# %%
results = campaign.results.assign(minutes=campaign.results["mean_trip_s"] / 60)
names = {
    "cost_per_trip": "Cost per trip",
    "minutes": "Minutes a trip",
    "not_made": "Trips not made",
}
means = results.groupby("label", sort=False)[list(names)].mean().rename(columns=names)
means.plot.barh(subplots=True, layout=(1, 3), sharex=False, sharey=True, legend=False, ylabel="")
plt.savefig("out/replace-a-bus-line.png", bbox_inches="tight")
print(means.round(1), *campaign.summary["conditions"].values(), sep="\n")
