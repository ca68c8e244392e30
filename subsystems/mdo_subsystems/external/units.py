"""What looks like a unit in a program's output. A word that is not here may be part of a name."""

_SYMBOL = (
    r"(?:[GMkcmun\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]?"
    r"(?:m|g|s|N|Nm|Pa|J|W|Wh|V|A|Hz|K|Ohm|ohm|F|H|T|l|L|t|bar|mol|rad"
    r"|\N{GREEK CAPITAL LETTER OMEGA})"
    r"|deg[CFKR]?|°[CFK]?|%|ft|in|lbs?|lb[fm]|psi|ksi|psf|slugs?|kts?|nmi|rpm|sec|h|hr|dB|atm|hp)"
)
_POWER = r"(?:(?:\^|\*\*)?-?[1-4]|[²³])?"
UNIT = rf"(?:1/)?{_SYMBOL}{_POWER}(?:[/*·.-]{_SYMBOL}{_POWER})*"
