"""A fit's table of parameters as LaTeX, Markdown or CSV."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal

from agent.base.rounding import Estimate, error_places, plus_minus, rounded, to_places
from agent.base.safe_text import printable, to_ascii
from agent.export.csv_text import csv_text, for_excel


@dataclass(frozen=True, kw_only=True)
class Row:
    """One parameter. `symbol` stands for its name in LaTeX, and `note` is a footnote on its value."""

    name: str
    value: Estimate
    unit: str = ""
    symbol: str = ""
    prior: str = ""
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class ParameterTable:
    star: str
    sections: list[tuple[str, list[Row]]]
    notes: list[str]

    @property
    def footnotes(self) -> dict[str, str]:
        """A letter for each different note of the rows."""
        notes = dict.fromkeys(row.note for _, rows in self.sections for row in rows if row.note)
        return {note: chr(ord("a") + index) for index, note in enumerate(notes)}


_HEADINGS = ("Parameter", "Prior", "Posterior")


def as_csv(table: ParameterTable) -> str:
    """Return the table as CSV. Its own notes are the last rows, in the section `note`."""
    lines = []
    for title, rows in table.sections:
        for row in rows:
            places, values = error_places(row.value), [row.value[key] for key in ("median", "low", "high")]
            # As text, a negative number would be taken for a formula.
            numbers = [Decimal(f"{x:.12g}" if places is None else to_places(x, places)) for x in values]
            lines.append((table.star, title, row.name, row.unit, row.prior, *numbers, row.note))
    lines += [(table.star, "note", *[""] * 6, note) for note in table.notes]
    columns = ("star", "section", "parameter", "unit", "prior", "median", "low", "high", "note")
    return for_excel(csv_text(columns, (dict(zip(columns, line, strict=True)) for line in lines)))


def as_markdown(table: ParameterTable) -> str:
    def plain(text: str) -> str:
        """Return the text with Markdown's special characters escaped."""
        return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", printable(text))

    lines = [f"**{plain(table.star)}**", "", f"| {' | '.join(_HEADINGS)} |", "|---|---|---|"]
    for title, rows in table.sections:
        lines.append(f"| **{plain(title)}** | | |")
        for row in rows:
            unit = f" ({row.unit.replace('^2', '²').replace('^3', '³')})" * bool(row.unit)
            note = f" ({plain(row.note)})" * bool(row.note)
            lines.append(f"| {plain(row.name)}{unit} | {plain(row.prior)} | {plus_minus(row.value)}{note} |")
    return "\n".join([*lines, *(f"\n{plain(note)}" for note in table.notes), ""])


# Inside a document \@nodocument is \relax, and these lines do nothing. Alone, they make the file a document.
_OPENING = r"""% \input this file, or compile it as it is. It needs no package.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\rvqueueend{}\else
\documentclass{article}\def\rvqueueend{\end{document}}\begin{document}\fi"""
# A float cannot break across pages, so after this many lines the table is continued in another.
_LINES_A_PAGE, _LETTERS_A_LINE = 40, 85
_TEX_UNITS = {
    "m/s": r"m\,s$^{-1}$",
    "m/s/d": r"m\,s$^{-1}$\,d$^{-1}$",
    "m/s/d^2": r"m\,s$^{-1}$\,d$^{-2}$",
    "g/cm^3": r"g\,cm$^{-3}$",
    "Earths": r"$M_\oplus$",
    "Earth radii": r"$R_\oplus$",
    "Suns": r"$M_\odot$",
}
_TEX_SIGNS = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "±": r"$\pm$",
    "−": "$-$",
    "′": "$'$",
    "λ": r"$\lambda$",
    "ο": "o",
}


def as_tex(table: ParameterTable) -> str:
    """Return the table as LaTeX, which needs no package and is continued over pages."""
    notes = [f"$^{letter}$\\,{_tex(note[0].upper() + note[1:])}." for note, letter in table.footnotes.items()]
    notes += map(_tex, table.notes)
    pages = list(_pages(table, len(" ".join(notes)) // _LETTERS_A_LINE))
    lines = [_OPENING]
    for number, page in enumerate(pages):
        lines += [r"\begin{table*}", r"\centering\footnotesize\renewcommand{\arraystretch}{1.25}"]
        lines += [r"\addtocounter{table}{-1}"] * bool(number)
        lines += [f"\\caption{{Parameters of {_tex(table.star)}{' (continued)' * bool(number)}.}}"]
        lines += [r"\begin{tabular}{lll}", r"\hline\hline", " & ".join(_HEADINGS) + r" \\", *page]
        lines += [r"\hline", r"\end{tabular}"]
        if page is pages[-1]:
            lines += [r"\par\smallskip\parbox{\linewidth}{", *notes, "}"]
        lines += [r"\end{table*}"]
    return "\n".join([*lines, r"\rvqueueend", ""])


def _pages(table: ParameterTable, note_lines: int) -> Iterator[list[str]]:
    """Yield the LaTeX rows of each page. The last leaves room for the notes."""
    page: list[str] = []
    for index, (title, rows) in enumerate(table.sections, start=1):
        needed = 1 + len(rows) + note_lines * (index == len(table.sections))
        if page and len(page) + needed > _LINES_A_PAGE:
            yield page
            page = []
        page.append(f"\\hline\\multicolumn{{3}}{{l}}{{\\textit{{{_tex(title)}}}}} \\\\")
        page += [_tex_row(row, table.footnotes.get(row.note)) for row in rows]
    yield page


def _tex_row(row: Row, footnote: str | None) -> str:
    """Return one parameter's line of the LaTeX table, with the letter of any footnote."""
    median, below, above = rounded(row.value)
    error = f"^{{+{above}}}_{{-{below}}}" if above != below else f" \\pm {above}" * bool(above)
    unit = f" ({_TEX_UNITS.get(row.unit) or _tex(row.unit)})" * bool(row.unit)
    prior = re.sub(r"^(L?[UN]|MJ)\(", r"$\\mathcal{\1}$(", _tex(row.prior))
    mark = f"\\,$^{footnote}$" if footnote else ""
    return f"{row.symbol or _tex(row.name)}{unit} & {prior} & ${median}{error}${mark} \\\\"


def _tex(text: str) -> str:
    """Return any text as plain ASCII that LaTeX prints as it is."""

    def spelt(char: str) -> str:
        """Return one character as LaTeX that needs no package."""
        if greek := re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(char, "")):
            return _TEX_SIGNS.get(char, f"$\\{greek[1].lower()}$") if "α" <= char <= "ω" else "?"
        return _TEX_SIGNS.get(char) or "".join(_TEX_SIGNS.get(each, each) for each in to_ascii(char))

    return "".join(map(spelt, printable(text)))


FORMATS: dict[str, Callable[[ParameterTable], str]] = {".tex": as_tex, ".md": as_markdown, ".csv": as_csv}
