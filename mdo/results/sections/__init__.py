"""What each feature adds to the summary and to the report of a result.

Each module here has two functions of a result. `lines` returns the text for the summary. `shown`
returns the values for the report's template of the module's name, or None to leave that out.
"""

from mdo.results.sections import choices, fit, scenarios, search, series, twins, uncertainty

SECTIONS = {
    "choices": choices,
    "search": search,
    "twins": twins,
    "series": series,
    "fit": fit,
    "uncertainty": uncertainty,
    "scenarios": scenarios,
}
