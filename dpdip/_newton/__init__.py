"""The Newton step: each area condenses its rows onto its boundary, and the areas solve that together."""
