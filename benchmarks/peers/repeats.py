"""How often work is repeated."""

from dataclasses import dataclass

PATIENCE_SECONDS = 5
"""No further warm run starts once the runs have taken this long."""
ONCE_SECONDS = 20
"""A first run this long is the only one: what a second would save is small beside it."""


@dataclass(frozen=True)
class Repeats:
    most: int
    limit: float | None
    """The seconds after which a run is stopped."""

    def wants_more(self, seconds: list[float]) -> bool:
        patience = ONCE_SECONDS if len(seconds) == 1 else PATIENCE_SECONDS
        return len(seconds) < self.most and sum(seconds) < patience


ONCE = Repeats(1, None)
