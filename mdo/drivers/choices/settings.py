"""The constants of the search over choices."""

MOST_ENUMERATED = 64  # Fitted on studies: a search of that many would try about half of them.
MOST_NEIGHBOURS = 200  # Fitted on studies: in a wider neighbourhood, for it to be tried.
NEIGHBOURHOODS = ((1, 1), (2, 1), (2, 2))  # Fitted on studies: choices at once, and by what places.
