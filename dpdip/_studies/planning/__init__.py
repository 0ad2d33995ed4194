"""Any continuous program that linopy or PyPSA has built, and above all one that chooses what to build."""
