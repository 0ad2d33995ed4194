"""Reporting: from the areas' solutions to a result, tables, files and figures."""
