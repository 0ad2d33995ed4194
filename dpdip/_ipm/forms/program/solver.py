"""Solving a program, of which each rank has one part."""

import numpy as np

from dpdip._arrays import Integers
from dpdip._ipm.forms.program.form import ProgramForm, analyse
from dpdip._ipm.forms.program.judge import Original, ProgramJudge
from dpdip._ipm.forms.program.settings import PROOF, ProgramSettings
from dpdip._ipm.progress import Progress
from dpdip._ipm.solver import Solver
from dpdip._ipm.termination import Goal
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.halo import Halo
from dpdip._program.part import Part


class ProgramSolver(Solver):
    form: ProgramForm
    judge: ProgramJudge

    def __init__(
        self,
        comm: Communicator,
        part: Part,
        original: Original | None,
        progress: Progress,
        settings: ProgramSettings,
    ) -> None:
        super().__init__(progress)
        self._part = part
        self._halo = Halo(comm, *part.nodes)
        self.form = ProgramForm(part, self._halo, analyse(part, self._halo), settings)
        self.judge = ProgramJudge(self.form, original, progress.options.tol)

    def _form_for(self, goal: Goal) -> ProgramForm:
        part = self._part.for_rays() if goal is Goal.RAY else self._part.for_least_violation()
        self.judge.of_proof = ProgramForm(part, self._halo, self.form.system, PROOF)
        return self.judge.of_proof

    def _keys(self, goal: Goal) -> Integers:
        form = self.form if goal is Goal.COST else self.judge.of_proof
        return form.point.part.keys.astype(np.int64)

    def _prepare_caution(self) -> None:
        """More relaxed bounds have smaller duals, which magnify the last residuals less."""
        self.form.point.state.regularization.is_cautious = True
