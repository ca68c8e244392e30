"""Published and scalable problems with known optima, for the benchmarks and the tests."""
