"""A program in an MPS or LP file, from the command line."""
