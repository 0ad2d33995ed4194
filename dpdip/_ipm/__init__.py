"""The primal-dual interior-point method. docs/method.md has its equations, in the symbols that are used here.

Read form.py for what it solves, then path.py, step.py, termination.py and recovery.py.
"""
