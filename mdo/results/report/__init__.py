"""HTML views of a problem, a result and a study. They hold no script and load nothing."""

from mdo.results.report.pages import design_html, result_html
from mdo.results.report.studies import study_html

__all__ = ["design_html", "result_html", "study_html"]
