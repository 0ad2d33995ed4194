"""Running a study: its ranks and teams, handing out areas, and collecting their results."""
