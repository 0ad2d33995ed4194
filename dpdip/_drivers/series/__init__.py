"""Scenarios that are independent of each other, shared out among teams."""
