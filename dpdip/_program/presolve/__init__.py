"""Reductions: each turns a program into an easier one with the same optimum, and can undo that for a solution."""
