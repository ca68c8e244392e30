"""The constants of the search over choices."""

# Up to this many combinations, all are tried.
# Fitted on studies: a search would try about half of them anyway.
MOST_ENUMERATED = 64
# The neighbourhoods of the best combination that are searched in turn. Each says how many choices
# change at once, and by how many places among their options. Fitted on studies.
NEIGHBOURHOODS = ((1, 1), (2, 1), (2, 2))
# Any but the first is left out if it has more combinations than this. Fitted on studies.
MOST_NEIGHBOURS = 200
