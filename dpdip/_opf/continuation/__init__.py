"""One scenario after another on one rank, each from the active set of the last optimum."""
