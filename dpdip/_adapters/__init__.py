"""Other tools' inputs as a case or a program, and the results back into them."""
