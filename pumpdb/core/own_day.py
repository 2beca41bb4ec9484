"""The own day, as far as an answer needs it to state a saving honestly."""

from dataclasses import dataclass

_SAME_WATER = 0.005
"""Days that end within this share of the tanks' capacity of each other end alike."""


@dataclass(frozen=True, kw_only=True)
class OwnDay:
    """The same profile and tariff with the model's own controls in charge, as EPANET runs it.

    `broken` tells the first limit that it breaks, if any. `stored_volume` is the water in all tanks at the end, and
    `capacity` what they can hold, both in `volume_unit`. It is `uncontrolled` if nothing in the model switches any
    scheduled pump.
    """

    cost: float
    period_kwh: tuple[float, ...]
    peak_kw: float
    broken: str | None
    stored_volume: float
    capacity: float
    volume_unit: str
    uncontrolled: bool = False

    def caveats(self, stored_volume: float | None) -> list[str]:
        """What must be said beside the saving of a schedule that ends with so much water, where that is known."""
        said = [f"The own day, which the saving is against, breaks a limit. {self.broken}"] if self.broken else []
        if self.uncontrolled:
            said.append("Nothing in the model switches the scheduled pumps, so the own day leaves them as they start.")
        if stored_volume is not None and abs(extra := stored_volume - self.stored_volume) > _SAME_WATER * self.capacity:
            amount = f"{abs(extra):,.0f} {self.volume_unit} {'more' if extra > 0 else 'less'} water"
            effect = "which the saving does not credit" if extra > 0 else "so part of any saving is borrowed from them"
            said.append(f"The schedule ends with {amount} in the tanks than the own day does, {effect}.")
        return said
