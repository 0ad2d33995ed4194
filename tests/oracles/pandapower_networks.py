"""Where dpdip's results differ from pandapower's own."""

import numpy as np

# Tighter than pandapower's defaults, which leave outputs a tenth of a MW from their optimum.
TIGHT = {f"PDIPM_{name}TOL": 1e-9 for name in ("FEAS", "GRAD", "COMP", "COST")}


def differing_tables(ours, theirs, tolerance=1e-3):
    def is_same(a, b):
        return a.shape == b.shape and np.allclose(a.astype(float), b.astype(float), 1e-5, tolerance, equal_nan=True)

    names = [name for name in theirs if name.startswith("res_") and hasattr(theirs[name], "columns")]
    return [name for name in names if not is_same(ours[name], theirs[name])]
