"""DC optimal power flow as a problem for the interior-point method, and its answer in the case's own terms."""
