"""Any continuous linopy model. It knows nothing of PyPSA."""
