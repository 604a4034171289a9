"""One measured figure and its target."""

import math
from dataclasses import dataclass


@dataclass
class Row:
    name: str
    value: float
    unit: str
    at_least: float = -math.inf
    at_most: float = math.inf
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if math.isfinite(bound))
        value = f"{self.value:.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return (
            f"| {self.name} | {value} {self.unit} | {target}{'' if self.met else ' MISSED'} | {self.detail} |"
        )
