"""A simulation's place among its rivals."""

from dataclasses import dataclass

from simvalid._support.reporting import Result, format_number


@dataclass(frozen=True, eq=False, repr=False)
class Rank(Result):
    """A simulation's place among its rivals.

    Attributes
    ----------
    simulation : str
        Its name.
    score : float
        The root mean square difference over the outputs, each in units of the standard deviation of
        its measurements, at the readings that all the rivals reach. If any rival is an ensemble, it
        is the mean fair CRPS, in the same units. A fitted simulator has its left-out errors.
    gap, margin : float
        Its squared score, or its CRPS, less the best one's; and how large that could be by chance.
    """

    simulation: str
    score: float
    gap: float
    margin: float

    @property
    def is_tied(self) -> bool:
        """Whether the data do not separate it from the best."""
        return not self.gap > self.margin

    def __str__(self) -> str:
        return f"{self.simulation}: score {format_number(self.score)}"
