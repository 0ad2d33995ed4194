"""The `standard` formulation: what MATPOWER's `rundcopf` solves."""
