"""Write any text as LaTeX that compiles without packages, under pdfTeX, XeTeX and LuaTeX."""

import re
import unicodedata

# In the order of Unicode, from alpha. TeX has no name for a letter that looks Latin.
_SMALL_GREEK = (
    r"\alpha \beta \gamma \delta \epsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o "
    r"\pi \rho \varsigma \sigma \tau \upsilon \phi \chi \psi \omega"
)
_CAPITAL_GREEK = (
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X "
    r"\Psi \Omega"
)
_MATHEMATICS = {
    **{chr(0x3B1 + j): letter for j, letter in enumerate(_SMALL_GREEK.split())},
    **{chr(0x391 + j): rf"\mathrm{{{letter}}}" for j, letter in enumerate(_CAPITAL_GREEK.split())},
    "\N{MICRO SIGN}": r"\mu",
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{PRIME}": "'",
    "\N{INCREMENT}": r"\Delta",
    "°": r"^\circ",
    "±": r"\pm",
    "·": r"\cdot",
    "÷": r"\div",
    "≤": r"\leq",
    "≥": r"\geq",
    "≦": r"\leq",
    "≧": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∞": r"\infty",
    "√": r"\surd",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "↑": r"\uparrow",
    "↓": r"\downarrow",
}
_COMMANDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "\N{LATIN SMALL LETTER DOTLESS I}": "i",
    **dict(zip("œŒłŁ", ["oe", "OE", "l", "L"], strict=True)),
}
# pdfTeX has these only in its T1 fonts.
_IN_T1 = "ðÐþÞđĐŋŊąĄęĘįĮǫǪųŲ«»„\u201a\u2039\u203a\N{OGONEK}"
_SYMBOLS = {
    **{symbol: f"{{{symbol}}}" for symbol in "[]*`"},
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{symbol: rf"\{name}{{}}" for symbol, name in _COMMANDS.items()},
    **{symbol: f"${command}$" for symbol, command in _MATHEMATICS.items()},
    **{c: rf"{{\ifdefined\Umathchar\else\fontencoding{{T1}}\selectfont\fi {c}}}" for c in _IN_T1},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0331",
        "`'^~=u.\"rHvdcb",
        strict=True,
    )
)
_ACCENTS["\N{COMBINING COMMA BELOW}"] = "textcommabelow"


def text(words: str) -> str:
    written = "".join(map(_character, unicodedata.normalize("NFC", words)))
    return re.sub(r"-(?=-)", "-{}", written)  # Two hyphens would become a dash.


def number(cell: str) -> str:
    return re.sub(r"(?<![\w])-(?=\d)", "$-$", text(cell))


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isspace():
        return " "
    if " " < character <= "~" or "À" <= character <= "ÿ":  # LaTeX reads these as they are.
        return character
    kind, plain = unicodedata.decomposition(character), unicodedata.normalize("NFKC", character)
    if kind.startswith(("<super>", "<sub>")):
        return rf"\text{'super' if 'super' in kind else 'sub'}script{{{text(plain)}}}"
    if plain != character and not plain.startswith(" "):
        return text(plain.replace("\N{FRACTION SLASH}", "/"))
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and marks and set(marks) <= _ACCENTS.keys():
        written = r"\i" if base == "i" and unicodedata.combining(marks[0]) == 230 else base
        for mark in marks:
            written = rf"\{_ACCENTS[mark]}{{{written}}}"
        return written
    code = f"{{[}}U+{ord(character):04X}{{]}}"
    if not character.isprintable():
        return code
    # pdfTeX knows a character once a package has declared it. The others look in the font.
    known = rf"\ifcsname u8:\detokenize{{{character}}}\endcsname {character}\else{code}\fi"
    return rf"\ifdefined\Umathchar {character}\else{known}\fi{{}}"
