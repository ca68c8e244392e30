"""One SQP loop with interchangeable parts, and the optimality test."""
