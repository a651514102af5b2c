"""Who acts. Subclass one, and name it under a scenario's `agents`, to change its behaviour."""

from .cars import PrivateVehicle
from .operator import Operator
from .transit.bus import Bus
from .traveller import Offer, Traveller
from .vehicles import SAV, Taxi

__all__ = ["SAV", "Bus", "Offer", "Operator", "PrivateVehicle", "Taxi", "Traveller"]
