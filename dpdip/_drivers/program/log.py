"""The lines that open and close a program's log, and the table of a dry run."""

from dpdip._drivers.program.forecast import Forecast, ThreadsForecast
from dpdip._newton.bordered import BorderedSystem
from dpdip._parallel.communicator import Communicator
from dpdip._program.cut import Sizes
from dpdip._program.program import Program
from dpdip._readers.model import Model
from dpdip._reports.terminal import Terminal
from dpdip._run import memory


def objective_line(model: Model) -> str:
    sense = "minimized" if model.sign > 0 else "maximized"
    return f"objective: {sense}, with a constant of {model.sign * model.program.constant + 0.0:.12g}"


def sizes_lines(given: Program, reduced: Sizes) -> list[str]:
    rows, columns = given.matrix.shape
    after = ", ".join(f"{count:,} {name}" for name, count in reduced._asdict().items())
    return [f"as given: {rows:,} rows, {columns:,} columns, {given.matrix.nnz:,} terms", f"after presolve: {after}"]


def factor_line(comm: Communicator, system: BorderedSystem) -> str:
    """Collective."""
    (total, products), (most,) = comm.agree([system.bytes, system.products], [system.bytes])
    line = f"factor: {size_text(total)}, and {products:.2g} products in each iteration"
    if (threads := int(comm.largest(system.threads))) > 1:
        line += f", on {threads} threads"
    return line + (f"; on {comm.size} ranks, with at most {size_text(most)} on one" if comm.size > 1 else "")


def time_line(seconds: dict[str, float], total: float) -> str:
    parts = seconds | {"the rest": total - sum(seconds.values())}
    return "seconds: " + ", ".join(f"{name} {each:.1f}" for name, each in parts.items() if each)


def memory_line(other_ranks: list[float]) -> str:
    """This process's peak up to now, and those of the others."""
    own = memory.peak_bytes()
    if not other_ranks:
        return f"peak memory: {size_text(own)}"
    others = f"at most {size_text(max(other_ranks))} on another rank"
    return f"peak memory: {size_text(own)} on the root, {others}, {size_text(own + sum(other_ranks))} in all"


def show_forecasts(terminal: Terminal, by_threads: list[ThreadsForecast], forecasts: list[Forecast]) -> None:
    columns = {
        "threads": [each.threads for each in by_threads],
        "memory": [size_text(each.bytes) for each in by_threads],
        "s an iteration": [f"{each.iteration_seconds:.2g}" for each in by_threads],
    }
    terminal.table(columns, len(by_threads))
    terminal.say("", "For several hosts, with one thread to each rank:", "")
    columns = {
        "ranks": [each.ranks for each in forecasts],
        "root's memory": [size_text(each.root_bytes) for each in forecasts],
        "each other's": [size_text(each.other_bytes) if each.other_bytes else "" for each in forecasts],
        "s an iteration": [f"{each.iteration_seconds:.2g}" for each in forecasts],
    }
    terminal.table(columns, len(forecasts))
    terminal.say("", "Times are for a core like this one to each thread. Most plans take 30 to 150 iterations.")


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e10 else f"{size / 1e6:,.{int(size < 1e7)}f} MB"
