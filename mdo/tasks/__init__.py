"""What a user asks for: solve, analyze, check and minimize."""
