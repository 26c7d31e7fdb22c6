"""Options -> problem and question -> answer -> report and files."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from time import perf_counter
from typing import Any

from snes_bouss.cli import report, table
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.heartbeat import Heartbeat
from snes_bouss.cli.job import Job
from snes_bouss.cli.outputs import read_outputs, write_summary
from snes_bouss.cli.problem import read_problem
from snes_bouss.cli.questions import read_question
from snes_bouss.driver.conclusion import OutsideTheLaws
from snes_bouss.driver.solver import Solver
from snes_bouss.mesh.source import Mesh
from snes_bouss.output import checkpoint, tables
from snes_bouss.physics.registry import with_resolved_mesh
from snes_bouss.problem.problem import Problem
from snes_bouss.results.checks.statement import of_mesh
from snes_bouss.results.probes import check_points, lines_of
from snes_bouss.support import options
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm


class Run:
    """One run of the command. All options are read and checked before anything is solved."""

    def __init__(self, comm: Comm, started: float, heartbeat: Heartbeat, warnings: Sequence[str] = ()) -> None:
        """`warnings` are those that reading the options gave."""
        self._comm, self._started, self._warnings = comm, started, list(warnings)
        table.refuse_unknown(options.under(""))
        read = options.Reader("")
        self._question = read_question(read)
        with self._question.at_first():
            self._problem, outputs = read_problem(read), read_outputs(read, comm)
        self._lines, self._info = read.numbers("bouss_line") or [], read.flag("bouss_mesh_info")
        self._job = Job(comm, read, outputs, self._question.one_rayleigh, heartbeat)
        if self._job.restart:
            checkpoint.read(self._job.restart, comm)  # refuse a bad one before the set-up, which may be long

    def execute(self) -> bool:
        """Returns whether the question was answered."""
        if self._info:
            return self._describe_mesh()
        job, question, starting = self._job, self._question, perf_counter() - self._started
        refusal = ""
        with question.at_first():
            solver = Solver(question.problem, question.solver_options, comm=self._comm)
        with solver:
            solver.requested_mesh = self._problem.mesh
            if job.probes:
                check_points(solver.system.mesh, job.probes)
            ends = lines_of(solver.system.mesh, self._lines)
            if job.restart:
                job.notes = solver.load(job.restart)
            job.introduce(solver, question.expect(job, solver))
            job.heartbeat.doing("solving")
            try:
                answer = question.answer(job, solver)
            except OutsideTheLaws as fault:  # what was found is still written, to show how it came to this
                answer, refusal = Answer(fault.solution, False, outcome="No answer."), str(fault)
        job.heartbeat.doing("writing the results")
        solution = answer.solution
        solution.warn("unused_options", solver.settings.warnings(whole_database=True))
        solution.warn("options_files", self._warnings)
        probes = solution.probe(job.probes)
        if len(ends):
            _add_lines(answer, [solution.line(start, end) for start, end in ends])
        job.say("\n".join([answer.outcome or report.outcome(solution, probes, answer.headline), *answer.lines]))
        solution.seconds |= {"start": starting, "total": perf_counter() - self._started}
        contents = solution.summary(job.probes) if job.outputs.summary else {}
        job.outputs.write(answer, contents | answer.summary)
        if refusal or job.saver.failure:
            raise InputError(refusal or job.saver.failure)
        return answer.answered

    def _describe_mesh(self) -> bool:
        from snes_bouss.mesh.survey import survey

        mesh = with_resolved_mesh(self._problem).mesh
        if mesh.is_cad and mesh.fit:
            mesh = replace(mesh, fit=replace(mesh.fit, named=None))
        distributed = mesh.distribute(self._comm, degree=1 if self._problem.has_linear_element else 2)
        sizes, path = survey(distributed), self._job.outputs.summary
        warnings = of_mesh(distributed, self._problem)
        self._job.say(report.mesh_listing(mesh.name, sizes, distributed.notes, warnings))
        if path:
            write_summary(path, {"mesh": mesh.settings() | asdict(sizes), "warnings": warnings}, self._comm)
        if mesh.is_cad and (picture := self._job.outputs.plot):
            from snes_bouss.output.plots import part, plot

            bodies = range(self._problem.get("surround") is not None, len(distributed.regions.names))
            cells, up = distributed.region_cells(list(bodies)), self._problem.up(3)
            part.write_faces(picture, plot.check_format(picture), distributed, cells, up)
        return True


def _add_lines(answer: Answer, lines: list[dict[str, Any]]) -> None:
    from snes_bouss.output.plots.diagrams import draw_line

    answer.summary["lines"], answer.table = lines, answer.table or tables.of_lines(lines, answer.solution)
    answer.panels += [partial(draw_line, line=line, units=tables.Units(answer.solution)) for line in lines]


def show_help(comm: Comm) -> None:
    """Ours first. PETSc then lists an object's options when it reads them."""
    if comm.rank == 0:
        print(table.help_text(), flush=True)
    with options.overrides({"help": ""}):
        Solver(Problem(Mesh(n=2)), comm=comm).destroy()
