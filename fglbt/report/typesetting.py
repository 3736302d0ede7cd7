"""Sheets as booktabs tables that fit a journal's page, and the document around them."""

import re
from collections.abc import Mapping, Sequence
from unicodedata import lookup

from fglbt.config.settled import MethodEntry
from fglbt.report import glossary
from fglbt.report.notes import FLAG
from fglbt.report.paper import without_keys
from fglbt.report.sheet import Sheet

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_GREEK = {
    lookup(f"greek {size} letter {name.lower().replace('lambda', 'lamda')}"): f"$\\{name}$"
    for size, names in (("small", f"{_SMALL} phi chi psi omega"), ("capital", _CAPITAL))
    for name in names.split()
}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*`"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        FLAG: r"\dag{}",
        "\u00b1": r"$\pm$",
        "\u2013": r"\textendash{}",
        "\u2014": r"\textemdash{}",
        "\u2019": "'",
        "\u2212": "$-$",
    }
    | _GREEK
)
_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=25mm]{geometry}
\usepackage{booktabs,longtable,iftex}
\ifPDFTeX\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}\fi
\pagestyle{empty}
"""
_ALIAS = r"""\providecommand{\fglbtalias}[1]{\ifcsname fglbt-#1\endcsname\else
\expandafter\gdef\csname fglbt-#1\endcsname{}\csname label\endcsname{#1}\fi}
"""
BOLD, _STAND_IN = "\ue000", "\ue001"  # characters for private use, which no label has
_FIGURE = re.compile(r"(<?-?[\d,]*\.?\d+)(\**)")
_MOST_AT_USUAL_SIZE = 9  # columns
_MOST_LINES_A_FLOAT = 36
TitledRows = Mapping[str, list[list[str]]]


class JournalTitles:
    """The methods' names in tables. The user's own LaTeX passes escaping under a stand-in."""

    def __init__(self) -> None:
        self._stand_ins: dict[str, str] = {}

    def of(self, entry: MethodEntry) -> str:
        latex = entry.wording.get("latex_label")
        if not latex:
            return glossary.title(entry)
        return self._stand_ins.setdefault(latex, f"{_STAND_IN}{len(self._stand_ins):06}")

    def restored(self, text: str) -> str:
        for latex, stand_in in self._stand_ins.items():
            text = text.replace(stand_in, f"{{{latex}}}")
        return text


def escape(text: str) -> str:
    return text.translate(_ESCAPES).replace("--", "-{}-").replace("\n", " ")


def paragraph(text: str) -> str:
    return f"\\noindent\\textbf{{{escape(text)}}}\\par\\medskip\n"


def _figure(cell: str) -> str:
    """A real minus sign, and stars that hang outside the column."""
    if cell.startswith(BOLD):
        return f"{{\\boldmath{_figure(cell[1:])}}}" if cell[1:] != "-" else "--"
    if cell == "-":
        return "--"
    match = _FIGURE.fullmatch(cell)
    if not match:
        return re.sub(r"(?<![^(])-(?=\d)", "$-$", escape(cell))
    marks = f"\\rlap{{$^{{{match[2]}}}$}}" if match[2] else ""
    return f"${match[1].replace(',', '{,}').replace('<', '{<}')}${marks}"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _spanning(sheet: Sheet, spans: Sequence[str]) -> list[str]:
    """Titles that share the columns of figures equally."""
    if not spans:
        return []
    width = (len(sheet.headers) - sheet.labels) // len(spans)
    titles = [rf"\multicolumn{{{width}}}{{c}}{{{escape(title)}}}" for title in spans]
    starts = range(sheet.labels + 1, len(sheet.headers) + 1, width)
    rules = "".join(rf"\cmidrule(lr){{{start}-{start + width - 1}}}" for start in starts)
    return [_line([""] * sheet.labels + titles), rules]


def _head(sheet: Sheet, spans: Sequence[str]) -> list[str]:
    levels = zip(*([*header.split("\n"), ""][:2] for header in sheet.headers), strict=True)
    return [
        r"\toprule",
        *_spanning(sheet, spans),
        *(_line([*map(escape, level)]) for level in levels if any(level)),
    ]


def table(
    sheet: Sheet,
    label: str,
    panels: TitledRows | None = None,
    spans: Sequence[str] = (),
    alias: str = "",
) -> str:
    """One table, captioned with the sheet's title. `panels` are titled rows in place of its own.

    `alias` is a second label, which goes to the first table in a document that asks for it.
    """
    width, body = len(sheet.headers), []
    groups = panels or {"": sheet.rows}
    for title, rows in groups.items():
        body.append(r"\midrule")
        if title:
            body.append(_line([rf"\multicolumn{{{width}}}{{l}}{{\textit{{{escape(title)}}}}}"]))
        body += [
            _line([*map(escape, r[: sheet.labels]), *map(_figure, r[sheet.labels :])]) for r in rows
        ]
    starred = [
        any(r[i].endswith("*") for rows in groups.values() for r in rows) for i in range(width)
    ]
    figures = "".join(r"r@{\hspace{1.9em}}" if stars else "r" for stars in starred[sheet.labels :])
    columns, size = "l" * sheet.labels + figures, r"\footnotesize\setlength{\tabcolsep}{4pt}"
    if width > _MOST_AT_USUAL_SIZE:
        size = r"\scriptsize\setlength{\tabcolsep}{2pt}"
    caption = rf"\caption{{{escape(sheet.title)}}}\label{{tab:{label}}}"
    caption += rf"\fglbtalias{{tab:{alias}}}" if alias else ""
    text = "\\par ".join(escape(without_keys(note)) for note in sheet.notes if note).replace(
        "{*} p", "{*}~p"
    )
    notes = (
        [rf"\par\smallskip\noindent\parbox{{\linewidth}}{{\footnotesize {text}}}"] if text else []
    )
    if len(body) <= _MOST_LINES_A_FLOAT:
        opening = [r"\begin{table}[!htbp]", r"\centering", caption, rf"\smallskip{size}"]
        tabular = [
            rf"\begin{{tabular}}{{{columns}}}",
            *_head(sheet, spans),
            *body,
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return "\n".join([*opening, *tabular, *notes, r"\end{table}", ""])
    opening = [
        rf"\begingroup{size}\setlength{{\LTcapwidth}}{{\linewidth}}",
        rf"\begin{{longtable}}{{{columns}}}",
    ]
    heads = [
        _line([caption]),
        *_head(sheet, spans),
        r"\endfirsthead",
        *_head(sheet, spans),
        r"\midrule\endhead",
    ]
    return "\n".join(
        [*opening, *heads, *body, r"\bottomrule", r"\end{longtable}", *notes, r"\endgroup", ""]
    )


def document(tables: list[str], fragment: bool) -> str:
    """A whole document; or as a fragment the tables alone, which need booktabs and longtable."""
    body = "\n".join(tables)
    body = _ALIAS + body if r"\fglbtalias" in body else body
    if fragment:
        return body
    # pdfLaTeX stops at a letter that it has no glyph for; show its code there instead.
    foreign = "".join(
        f"\\ifPDFTeX\\DeclareUnicodeCharacter{{{ord(c):04X}}}{{[U+{ord(c):04X}]}}\\fi\n"
        for c in sorted(set(body))
        if ord(c) > 0x17F
    )
    return f"{_PREAMBLE}{foreign}\\begin{{document}}\n{body}\\end{{document}}\n"
