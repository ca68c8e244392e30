"""The procedures that solve an `Instance`. All but the innermost work through an inner one.

From the outside in, they are a study, the search of choices, the cycles of reliability, and the
local optimization. The last two are parts of one run. `nesting` puts them together.
"""
