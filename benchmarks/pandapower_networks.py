"""Every network of pandapower.networks that needs no arguments, by dpdip.rundcopp and by pandapower's own.

    python -m benchmarks.pandapower_networks [NAME ...]

Costs must agree within 1e-6. Result tables are compared too; where they differ at an equal cost, the optimum
is not unique, and dpdip's is held to the optimality conditions instead.
"""

import copy
import inspect
import logging
import sys
import warnings

import numpy as np
import pandapower
import pandapower.networks

import dpdip
from dpdip._readers.cases import read_case
from dpdip._results.solved_case import solved_case
from tests.oracles.pandapower_networks import TIGHT, differing_tables
from tests.oracles.verify import violations


def networks(names):
    for name, make in inspect.getmembers(pandapower.networks, inspect.isfunction):
        needs = [each for each in inspect.signature(make).parameters.values() if each.default is each.empty]
        is_free = all(each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL) for each in needs)
        if make.__module__.startswith("pandapower.networks") and is_free and name in (names or [name]):
            net = make()
            if isinstance(net, pandapower.pandapowerNet) and len(net.bus):
                yield name, net


def converged(run, net, *choices):
    for options in choices:
        solved = copy.deepcopy(net)
        try:
            run(solved, **options)
        except Exception:
            continue
        return solved


def main():
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    counts = dict.fromkeys(["same tables", "same cost, another optimum", "pandapower has none", "WRONG"], 0)
    for name, net in networks(sys.argv[1:]):
        ours, theirs = converged(dpdip.rundcopp, net, {}), converged(pandapower.rundcopp, net, TIGHT, {})
        verdict, tables = "pandapower has none", []
        if theirs:
            is_right = ours and abs(ours.res_cost - theirs.res_cost) <= 1e-6 * max(abs(theirs.res_cost), 1)
            tables = differing_tables(ours, theirs) if is_right else []
            if tables:
                case = read_case(net)
                is_right = not violations(solved_case(case, dpdip.solve(case)), dclines=True)
            verdict = "WRONG" if not is_right else "same cost, another optimum" if tables else "same tables"
        counts[verdict] += 1
        print(f"{name:<45}{ours.res_cost if ours else np.nan:18.10g}  {verdict} {' '.join(tables)}", flush=True)
    print(counts)
    return int(counts["WRONG"] > 0)


if __name__ == "__main__":
    sys.exit(main())
