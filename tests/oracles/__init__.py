"""Independent models, peers and generated studies. The benchmarks import them from here."""
