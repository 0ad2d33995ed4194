"""The two kinds of problem that the method solves, each behind the interface of form.py."""
