"""The variations of the paper's Table 9."""

from collections.abc import Iterator
from typing import Any

from .params import DiffusionParams, TravelParams, UpgradeParams

_KIND = {"motorway": 0, "trunk": 1, "primary": 1}  # The paper's regional roads; the rest are urban.
_COSTS = ((0.5, 0.5, 0.5), (1.5, 1.5, 1.5), (1.5, 1, 0.5), (2, 1, 0))


def variations(
    upgrades: UpgradeParams, travel: TravelParams, diffusion: DiffusionParams
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """What is varied, by how much, and the oracle's sections that then differ."""
    for factors in _COSTS:
        prices = {k: v * factors[_KIND.get(k, 2)] for k, v in upgrades.cost_per_km.items()}
        change = ", ".join(f"{factor - 1:+.0%}" for factor in factors)
        dearer = upgrades.model_copy(update={"cost_per_km": prices})
        yield "cost of motorways, regional and urban roads", change, {"upgrades": dearer}
    travel = travel.model_copy(update={"automated_mode_dispersion": travel.mode_dispersions[1]})
    for name, section, key in (
        ("travel", travel, "automated_mode_dispersion"),
        ("travel", travel, "mode_dispersion"),
        ("diffusion", diffusion, "growth_per_year"),
        ("diffusion", diffusion, "sensitivity"),
    ):
        for factor in (1.5, 0.5):
            changed = section.model_copy(update={key: factor * getattr(section, key)})
            yield f"{name}.{key}", f"{factor - 1:+.0%}", {name: changed}
