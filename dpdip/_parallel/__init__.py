"""How areas talk: one small communicator, over MPI or between threads."""
