"""What runs beside a discipline: evaluation, derivatives, the local optimizer, the actors."""
