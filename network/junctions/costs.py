"""What each kind of junction costs: a delay on empty roads, and a part of the lanes' capacity."""

import numpy as np

from ..streets import Network
from .kinds import EQUAL, GIVE_WAY, PRIORITY, ROUNDABOUT, SIGNAL, STOP
from .layout import lay_out


def delay_s(network: Network) -> np.ndarray:
    """What each link's junction and crossings cost on empty roads.

    At a signal it is Webster's (1958) uniform delay at no flow: red ** 2 / (2 * cycle).
    """
    params = network.junctions
    red_s = params.cycle_s * (1 - _green(network))
    by_control = {
        SIGNAL: red_s**2 / (2 * params.cycle_s),
        STOP: params.follow_up_s + params.stopping_s,
        GIVE_WAY: params.follow_up_s,
        ROUNDABOUT: params.follow_up_s,
        EQUAL: params.follow_up_s / 2,
    }
    on_foot_s = network.crossings * params.crossing_red_s**2 / (2 * params.cycle_s)
    return _select(network, by_control, 0) + on_foot_s


def lane_capacity_h(network: Network, saturation_h: np.ndarray) -> np.ndarray:
    """What one lane of each link passes, given what it would with nothing in its way.

    For those who give way it is Siegloch's (1973) formula.
    """
    params = network.junctions
    lost_gap_s = max(0, params.critical_gap_s - params.follow_up_s / 2)
    in_gaps_h = 3600 / params.follow_up_s * np.exp(-params.conflicting_h * lost_gap_s / 3600)
    turning_h = saturation_h * params.turning_factor
    lane_use = np.minimum(1, (1 + params.further_lane * (network.lanes - 1)) / network.lanes)
    by_control = {
        SIGNAL: turning_h * _green(network) * lane_use,
        STOP: in_gaps_h,
        GIVE_WAY: in_gaps_h,
        ROUNDABOUT: 1130 * np.exp(-params.conflicting_h / 1000),
        EQUAL: in_gaps_h,
        PRIORITY: turning_h,
    }
    on_foot = np.where(network.crossings > 0, params.crossing_red_s / params.cycle_s, 0)
    return np.minimum(_select(network, by_control, np.inf), saturation_h * (1 - on_foot))


def _green(network: Network) -> np.ndarray:
    """The share of the cycle that each link would get at a signal."""
    params, layout = network.junctions, lay_out(network)
    split = np.where(layout.main, params.main_green, 1 - params.main_green)
    unequal = layout.approach & (layout.best < layout.cross)
    return np.where(unequal, split, 0.5) * (1 - params.lost_s / params.cycle_s)


def _select(network: Network, by_control: dict, otherwise: float) -> np.ndarray:
    return np.select(
        [network.control == kind for kind in by_control], [*by_control.values()], otherwise
    )
