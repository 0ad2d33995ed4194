"""Where a rank's area comes from."""
