"""Read and rewrite the studies' tables, which stand between marks in docs/validation.md."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"


def _between_marks(name, page):
    found = re.search(rf"<!-- {name} -->\n(.*?)<!-- /{name} -->", page, re.DOTALL)
    if found is None:
        raise LookupError(f"The page lacks the marks <!-- {name} --> and <!-- /{name} -->.")
    return found


def stored(name):
    """Give what a study last wrote."""
    return _between_marks(name, PAGE.read_text("utf-8"))[1].strip()


def stored_rows(name):
    """Give each row of a study's tables, as a mapping from the column's name to the cell."""
    for table in re.findall(r"(?:^\|.*\n?)+", stored(name), re.MULTILINE):
        header, _, *rows = (
            [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
        )
        yield from (dict(zip(header, row, strict=True)) for row in rows)


def publish(name, text, path=PAGE):
    page = path.read_text("utf-8")
    start, end = _between_marks(name, page).span(1)
    path.write_text(f"{page[:start]}\n{text}\n\n{page[end:]}", "utf-8")
