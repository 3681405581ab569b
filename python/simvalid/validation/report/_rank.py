"""A simulation's place among its rivals."""

from dataclasses import dataclass

from simvalid._support.reporting import Result


@dataclass(frozen=True, eq=False, repr=False)
class Rank(Result):
    """A simulation's place among its rivals.

    Attributes:
        score: the root mean square difference over the outputs, each in units of the standard
            deviation of its measurements, at the readings that all the rivals reach.
        gap, margin: its squared score less the best one's, and how large that could be by chance.
    """

    simulation: str
    score: float
    gap: float
    margin: float

    @property
    def is_tied(self) -> bool:
        return not self.gap > self.margin

    def __str__(self) -> str:
        return f"{self.simulation}: score {self.score:.3g}"
