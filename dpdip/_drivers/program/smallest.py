"""The second, small solve of a program that has many optima. The ranks share it as they did the first."""

from collections.abc import Callable

from dpdip._ipm.forms.program.judge import Original
from dpdip._ipm.forms.program.settings import SMALLEST
from dpdip._ipm.forms.program.solver import ProgramSolver
from dpdip._ipm.progress import Progress
from dpdip._ipm.recovery import Phase
from dpdip._parallel.communicator import Communicator
from dpdip._program.cut import Cut, hand_out
from dpdip._program.face import wide_face
from dpdip._program.presolve.stack import presolve
from dpdip._program.program import Program, Solution

_NOT_FOUND = "many optima cost the same, and the smallest was not found: what costs nothing may be larger than need be"


def smallest_optimum(
    comm: Communicator, found: tuple[Program, Solution] | None, progress: Progress, warn: Callable[[str], None]
) -> Solution | None:
    """Collective. Only the root has what was `found`, and gets an answer."""
    face = wide_face(*found) if found else None
    if not comm.largest(face is not None):
        return found and found[1]
    original = None
    parts = None
    if found and face:
        standard_form, stack = presolve(face.program)
        stack.begin_with(face)
        original = Original(found[0], stack, Cut(standard_form, comm.size), is_on_face=True)
        parts = original.cut.parts(standard_form)
    solver = ProgramSolver(comm, hand_out(comm, parts), original, progress.for_sequel(), SMALLEST)
    solver.run(Phase.ONLY)
    if found and solver.judge.evidence is None:
        warn(_NOT_FOUND)
        return found[1]
    return solver.judge.evidence
