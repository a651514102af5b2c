"""The demand and the limits that an answer is for, in a sentence."""

from ..core.times import clock
from .run import Run


def basis(run: Run, fleet: str | None, varied: frozenset[str] = frozenset()) -> str:
    """Whatever a sweep `varied`, by dotted key, is left out."""
    manifest, kpis, rules = run.manifest, run.kpis, run.manifest["scenario"]["fleets"].get(fleet)

    def steady(key: str) -> bool:
        return not any(f"{key}.".startswith(f"{k}.") or k.startswith(f"{key}.") for k in varied)

    parts = []
    if steady("demand"):
        trips, period = kpis["trips"] - kpis["skipped"], (manifest["start_s"], manifest["end_s"])
        parts.append(f"{trips:,} trips from {' to '.join(map(clock, period))}")
        if rules and steady("choice") and (asked := kpis["fleets"][fleet]["requests"]) < trips:
            parts[-1] += f", {asked / trips:.0%} of them asking the fleet"
        if warm_up_s := manifest.get("warm_up_s"):
            parts[-1] += f", after {warm_up_s / 60:g}\xa0min of warm-up"
    limits = {
        "seats": lambda n: f"{n} seat{'s' * (n > 1)}",
        "max_wait_s": lambda s: f"waits of up to {s / 60:.3g}\xa0min",
        "max_detour": lambda share: f"detours of up to {share:.0%}",
        "max_delay_s": lambda s: f"delays of up to {s / 60:.3g}\xa0min",
        "max_delay_factor": lambda share: f"a further {share:.0%} of the direct time",
        "max_walk_m": lambda m: f"walks of up to {m:g}\xa0m",
    }
    unused = {
        "seats": rules and rules.get("vehicle_types"),
        "max_walk_m": not (rules or {}).get("stops"),
    }
    named = [
        say(rules[key])
        for key, say in limits.items()
        if rules
        and rules.get(key) is not None
        and not unused.get(key)
        and steady(f"fleets.{fleet}.{key}")
    ]
    parts += [", ".join(named)] if named else []
    return f"For {', with '.join(parts)}." if parts else ""
