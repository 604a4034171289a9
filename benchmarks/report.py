"""One measured figure and its target."""

from dataclasses import dataclass


@dataclass
class Row:
    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    def __str__(self) -> str:
        target = f"≥ {self.at_least:g}" if self.at_least else f"≤ {self.at_most:g}" if self.at_most else ""
        return f"| {self.name} | {self.value:.3g} {self.unit} | {target}{'' if self.met else ' MISSED'} | {self.detail} |"
