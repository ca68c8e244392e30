"""The search over discrete choices, around any driver of one continuous optimization."""
