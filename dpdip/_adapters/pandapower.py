"""`rundcopp`, as pandapower's users call it."""

import warnings
from typing import Any

from dpdip._api.solve import solve
from dpdip._errors import CaseError, located
from dpdip._readers.pandapower.conversion import Conversion
from dpdip._results.diagnosis import explain


def rundcopp(
    net: Any,
    verbose: bool = False,
    check_connectivity: bool = True,
    suppress_warnings: bool = True,
    switch_rx_ratio: float = 0.5,
    delta: float = 1e-10,
    trafo3w_losses: str = "hv",
    **kwargs: Any,
) -> None:
    """Replaces `pandapower.rundcopp`: fills `net.res_*` and `net.res_cost`, or raises its `OPFNotConverged`.

    Options for PYPOWER's solver, which pandapower passes on, are accepted and have no effect.
    """
    from pandapower.auxiliary import OPFNotConverged, _clean_up
    from pandapower.results import _copy_results_ppci_to_ppc, _extract_results

    if not hasattr(net, "res_bus"):
        raise CaseError(f"rundcopp takes a pandapower network, not {type(net).__name__}")
    generators = net.gen.index
    has_results = False
    net["OPF_converged"] = net["converged"] = False
    try:
        with located("the network"):
            conversion = Conversion(net, "the network", check_connectivity, switch_rx_ratio, delta, trafo3w_losses)
        result = solve(conversion.case)  # type: ignore[arg-type]
        if verbose:
            print(result)
        if result.objective is None:
            raise OPFNotConverged(f"Optimal Power Flow did not converge: {explain(result)}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if suppress_warnings else "default")
            _extract_results(net, _copy_results_ppci_to_ppc(conversion.solved(result), conversion.ppc, "opf"))
        net["OPF_converged"] = has_results = True
    finally:
        if len(net.gen) > len(generators) or not len(net.dcline):  # pandapower adds two generators for each DC line
            net.res_gen = net.res_gen if has_results else net.res_gen[net.res_gen.index.isin(generators)]
            _clean_up(net, res=has_results)
