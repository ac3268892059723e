"""The pages that are generated from the code. They are committed, so that they read as plain files too."""

from pathlib import Path

from manual.commands import commands_page
from manual.python import python_page
from undercount.report.page import glossary

DOCS = Path(__file__).parent.parent / "docs"
NOTICE = "<!-- Generated from the code by `make reference`. Edit the code, and not this page. -->"


def glossary_page() -> list[str]:
    return [
        "# Glossary",
        "These are the technical words of the manual and the reports. Each report explains those it uses.",
        *(f"**{term.name}.** {term.meaning}" for term in glossary()),
    ]


def generated_pages() -> dict[str, str]:
    """Each page's text, by its path within docs/."""
    paragraphs = {
        "glossary.md": glossary_page(),
        "reference/commands.md": commands_page(),
        "reference/python.md": python_page(),
    }
    return {name: "\n\n".join([*page, NOTICE]) + "\n" for name, page in paragraphs.items()}
