"""Many runs on one set of workers, with one record."""
