"""External programs as disciplines: input decks, processes and output readers."""
