"""The troubleshooting page quotes messages that exist."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_each_quoted_phrase_is_in_the_source():
    strings = [
        node.value
        for path in (ROOT / "survform").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    rows = (ROOT / "docs" / "troubleshooting.md").read_text("utf-8").splitlines()
    messages = [row.split("|")[-4] for row in rows if row.startswith("|")]
    phrases = [phrase for cell in messages for phrase in re.findall("`(.+?)`", cell)]
    assert len(phrases) > 100
    assert [phrase for phrase in phrases if not any(phrase in text for text in strings)] == []
