"""What a loaded distribution stands for."""

from abc import ABC, abstractmethod

from qrisk_lib.laws.budget import Budget
from qrisk_lib.laws.definitions.measure import Measure
from qrisk_lib.laws.definitions.standard import named
from qrisk_lib.laws.distribution import Distribution


class Source(ABC):
    """The origin of a `Distribution`: a SciPy distribution and its grid, a sample or a loader."""

    @abstractmethod
    def errors(self, loss: Distribution, measure: Measure) -> Budget:
        """The measure of `loss` less the measure of the source, by cause."""

    def budget(self, loss: Distribution, measure: str, levels: tuple[float, ...]) -> Budget:
        """`errors`, for a measure by its name."""
        return self.errors(loss, named(measure, levels))
