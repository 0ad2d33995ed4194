"""Where a rank's area comes from: its leader, who holds the whole case, or a file of its own."""

from dpdip._grid.areas import Area
from dpdip._parallel.communicator import Communicator
from dpdip._results.tables import Layout


class AreaSource:
    """This one is that of a rank whose leader hands it its area."""

    def __init__(self) -> None:
        self.layout: Layout | None = None  # on a rank that reports tables
        self.warnings: list[str] = []

    def area(self, team: Communicator) -> Area:
        """Collective over the team."""
        received: dict[int, Area] = team.swap({}, [0])
        return received[0]
