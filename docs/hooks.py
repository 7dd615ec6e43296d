"""Adapt what is written for the repository's pages and for help() to MkDocs."""

import re
from pathlib import Path
from typing import Any

import griffe
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files


def on_files(files: Files, config: Any) -> Files:
    """Make the README the home page, with its links made relative to docs/."""
    readme = Path(config.config_file_path).with_name("README.md").read_text("utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Turn each math fence into MathML, which browsers set without a script."""
    return re.sub(
        r"```math\n(.*?)\n```",
        lambda fence: f'<div class="equation">{convert(fence[1], display="block")}</div>',
        markdown,
        flags=re.DOTALL,
    )


class ChoicesAsWords(griffe.Extension):
    """Reword numpydoc's {"a", "b"}, whose first member griffe would show as the default."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """Edit the docstring before it is parsed."""
        if func.docstring:
            func.docstring.value = re.sub(r" : \{(.*?)\}", r" : one of \1", func.docstring.value)
