"""Never retuning."""

from benchmarks.methods.base import Method
from plant_sims.plant import Episode, Gains, Plant


class FixedController:
    def __init__(self, plant: Plant, earlier: list[Episode]) -> None:
        self._gains = plant.fixed_gains

    def ask(self) -> Gains:
        return self._gains

    def tell(self, episode: Episode) -> list[str]:
        return []


FIXED = Method("fixed", FixedController)
