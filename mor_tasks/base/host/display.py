"""Format facts for display, as an HTML table for notebooks or as a short list."""

from collections.abc import Iterable
from html import escape


def facts_html(title: str, facts: Iterable[tuple[str, str]]) -> str:
    """Return an HTML heading and a table with a row for each (label, text). All text is escaped."""
    cell = 'style="text-align: left"'
    rows = (
        f"<tr><th {cell}>{escape(label)}</th><td {cell}>{escape(text)}</td></tr>" for label, text in facts
    )
    return f"<div><p><b>{escape(title)}</b></p><table>{''.join(rows)}</table></div>"


def listed(words: Iterable[str], most: int = 8) -> str:
    """Join the first few words with commas, and count the rest."""
    words = list(words)
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
