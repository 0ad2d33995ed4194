"""What a solve gives: results, schedules, totals and books. Nothing here prints or writes."""
