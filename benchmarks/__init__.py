"""Measurements, and the independent solvers and checks that the tests share with them."""
