"""HTML views of a problem and of a result. They hold no script and load nothing."""

from mdo.results.report.pages import problem_html, result_html

__all__ = ["problem_html", "result_html"]
