"""Markdown tables, and their place in the manual."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def write_into_docs(name, text):
    """Replace what stands between the markers of this name, on whichever page has them."""
    pattern = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in DOCS.glob("*.md"):
        page.write_text(pattern.sub(lambda m: f"{m[1]}{text}\n{m[2]}", page.read_text()))
