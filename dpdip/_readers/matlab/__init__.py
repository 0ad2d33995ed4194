"""An interpreter for the little MATLAB that case files use. It computes on arrays and does nothing else."""
