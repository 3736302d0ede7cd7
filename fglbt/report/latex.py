"""Booktabs tables in the paper's layout: portfolios across, without and then with costs."""

import re

import pandas as pd

from fglbt.report import statements
from fglbt.report.content import FLAG, footnote_lines, footnotes, portfolios_of, rows_of
from fglbt.report.sheet import STARS_KEY, number, stars
from fglbt.results.folder import Results

_TITLES = {
    "mrc": "Markowitz risk-constrained",
    "mwc": "Markowitz weight-constrained",
    "gmv": "Global minimum-variance",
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
    }
)
_NO_WIDTH = r"\\rlap\{.*?\$\}| \\\\\*?$"  # stars, and the end of the row
_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{booktabs,longtable,iftex}
\ifPDFTeX\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}\fi
\pagestyle{empty}
"""


def escape(text: str) -> str:
    return text.translate(_ESCAPES).replace("--", "-{}-")


def _figure(value: float, decimals: int = 4, p_value: float = float("nan")) -> str:
    if pd.isna(value):
        return "--"
    marks = f"\\rlap{{$^{{{stars(p_value)}}}$}}" if stars(p_value) else ""
    return f"${number(value, decimals).replace(',', '{,}')}${marks}"


def _line(*cells: str) -> str:
    return " & ".join(cells) + r" \\"


def _widest(panels: dict[str, list[str]]) -> str:
    """An unseen row of the widest cells, so that the header lines up after one run of LaTeX."""
    lines = [re.sub(_NO_WIDTH, "", line) for body in panels.values() for line in body]
    columns = zip(*(line.split(" & ") for line in lines), strict=True)
    widest = [max(column, key=lambda cell: len(cell.strip("$"))) for column in columns]
    return " & ".join(widest) + r" \kill"


def _table(
    caption: str,
    measures: list[str],
    portfolios: list[str],
    panels: dict[str, list[str]],
    notes: list[str],
) -> str:
    width, total = len(measures), 1 + len(measures) * len(portfolios)
    head = [
        r"\toprule",
        _line("", *(rf"\multicolumn{{{width}}}{{c}}{{{_TITLES[p]}}}" for p in portfolios)),
        " ".join(
            rf"\cmidrule(lr){{{2 + i * width}-{1 + (i + 1) * width}}}"
            for i in range(len(portfolios))
        ),
        _line("", *measures * len(portfolios)),
    ]
    lines = [
        r"\begingroup\small\setlength{\LTcapwidth}{\linewidth}\setlength{\tabcolsep}{8pt}",
        rf"\begin{{longtable}}{{l{'r' * (total - 1)}}}",
        _line(rf"\caption{{{escape(caption)}}}"),
        _widest(panels),
        *head,
        r"\endfirsthead",
        *head,
        r"\midrule\endhead",
    ]
    for title, body in panels.items():
        lines += [
            r"\midrule",
            _line(rf"\multicolumn{{{total}}}{{l}}{{\textbf{{{escape(title)}}}}}") + "*",
            *body,
        ]
    lines += [
        r"\bottomrule",
        r"\end{longtable}",
        *(rf"\noindent {escape(note)}\par" for note in notes),
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def _by_method(
    frame: pd.DataFrame, portfolios: list[str], costs: str
) -> dict[str, list[pd.Series]]:
    methods = list(frame.method.unique())
    parts = [rows_of(frame, portfolio, costs).reindex(methods) for portfolio in portfolios]
    return {name: [part.loc[name] for part in parts] for name in methods}


def _summary_table(results: Results, portfolios: list[str]) -> str:
    notes = {portfolio: footnotes(results, portfolio) for portfolio in portfolios}
    decimals = 6 if results.manifest["config"]["data"]["periods_per_year"] > 100 else 4
    panels: dict[str, list[str]] = {}
    for costs, title in (("gross", "Without costs"), ("net", "With costs")):
        body = panels[title] = []
        for name, rows in _by_method(results.summary, portfolios, costs).items():
            cells, p_values = [escape(name + FLAG * any(name in n for n in notes.values()))], [""]
            for row in rows:
                turnover = _figure(row.turnover) if costs == "net" else "--"
                cells += [
                    _figure(row["mean"], decimals),
                    _figure(row.risk),
                    _figure(row.sharpe, 4, row.p_value),
                    turnover,
                ]
                p_values += ["", "", f"({row.p_value:.3f})" if pd.notna(row.p_value) else "", ""]
            body += [_line(*cells) + "*", _line(*p_values)] if any(p_values) else [_line(*cells)]
    caption = (
        "Excess return, risk, Sharpe ratio (SR) and turnover, all per period. "
        f"{statements.setting(results)} "
        "P-values, in parentheses, test for a higher SR than "
        f"{results.manifest['config']['inference']['benchmark']}, "
        f"with the Romano-Wolf adjustment; {STARS_KEY}."
    )
    places: dict[str, list[str]] = {}
    for portfolio in portfolios:
        for note in footnote_lines(results, portfolio):
            places.setdefault(note, []).append(portfolio.upper())
    listed = [
        f"{note} ({', '.join(where)})" for note, where in places.items()
    ] + statements.study_notes(results)
    return _table(caption, ["Return", "Risk", "SR", "Turnover"], portfolios, panels, listed)


def _subperiod_table(results: Results, portfolios: list[str], years: bool) -> str:
    frame = results.subperiods
    frame = frame if years else frame[frame.period.isin(results.manifest["config"]["periods"])]
    panels = {
        str(period): [
            _line(
                escape(name),
                *(
                    cell
                    for row in rows
                    for cell in (
                        _figure(row.cer),
                        _figure(row.risk),
                        _figure(row.sharpe, 4, row.p_value),
                    )
                ),
            )
            for name, rows in _by_method(part, portfolios, "net").items()
        ]
        for period, part in frame.groupby("period", sort=False)
    }
    caption = (
        "Cumulative excess return (CER), and risk and Sharpe ratio (SR) per period, with costs; "
        f"{STARS_KEY}."
    )
    return _table(caption, ["CER", "Risk", "SR"], portfolios, panels, []) if panels else ""


def to_latex(results: Results, years: bool = False, fragment: bool = False) -> str:
    """A whole document, or with `fragment` only the tables, which need booktabs and longtable."""
    portfolios = [portfolio for portfolio in _TITLES if portfolio in portfolios_of(results)]
    body = _summary_table(results, portfolios) + _subperiod_table(results, portfolios, years)
    if fragment:
        return body
    # pdfLaTeX stops at a letter that it has no glyph for; show its code there instead.
    foreign = "".join(
        f"\\ifPDFTeX\\DeclareUnicodeCharacter{{{ord(c):04X}}}{{[U+{ord(c):04X}]}}\\fi\n"
        for c in sorted(set(body))
        if ord(c) > 0x17F
    )
    return f"{_PREAMBLE}{foreign}\\begin{{document}}\n{body}\\end{{document}}\n"
