"""What may be modelled beside the DC-OPF. Each feature has its options, input, rows, columns and words in one place."""
