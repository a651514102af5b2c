# %% [markdown]
# # What does it cost to spare riders each other's detours?
#
# `fleet.options` lists every way to add a request to a vehicle's stops, as arrays. So a matcher
# with an objective of our own is one line. Ours weighs the delay to those already planned.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from fleetlab.dispatch import Matcher
from fleetlab.results import audit
from fleetlab.sim import run

QUICK = "FLEETLAB_QUICK" in os.environ  # The tests run a smaller study.


class Considerate(Matcher):
    per_delay_min: float = 0  # A field is a setting, which a config can give and a sweep can vary.

    def match(self, fleet, requests):
        for request in requests:
            if len(options := fleet.options(request)):
                delay_min = (options.others_delay_s + options.detour_s) / 60
                yield options[(options.cost + self.per_delay_min * delay_min).argmin()]


# %% [markdown]
# The engine refuses any decision that breaks a service rule, and the audit checks them all again.

# %%
rows = {}
for weight in [0, 1] if QUICK else [0, 0.1, 0.25, 0.5, 1, 2]:
    settings = {"fleets.sav.matcher": Considerate(per_delay_min=weight)}
    result = run("coquimbo", settings | ({"demand.total": 300} if QUICK else {}))
    assert audit(result)["violations"].sum() == 0
    rows[weight] = {key: result.kpis[key] for key in ("mean_detour", "vehicle_km", "served_share")}
table = pd.DataFrame(rows).T.rename_axis("per_delay_min")

# %%
Path("out").mkdir(exist_ok=True)
plt.plot(100 * table["mean_detour"], 100 * table["served_share"], marker="o")
plt.gca().set(xlabel="Mean detour (%)", ylabel="Requests served (%)")
plt.savefig("out/write-a-matcher.png")
print(table.round(3))
