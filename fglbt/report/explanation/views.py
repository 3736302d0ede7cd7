"""An explanation in order: a short one for a terminal, and the whole as a page."""

from typing import Any

from markupsafe import Markup

from fglbt.config.settled import Settings
from fglbt.errors import counted
from fglbt.explaining.tables import HELD, ExplanationTables
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.report import glossary
from fglbt.report.explanation import models, portfolios
from fglbt.report.page import render, shared_parts
from fglbt.report.sheet import Sheet, percent
from fglbt.results.tables import unit_of

_ON_SCREEN, _ON_THE_PAGE = 6, 12


def _methods(tables: ExplanationTables) -> list[str]:
    """The methods to show: not the benchmark that every study adds, unless it was asked for."""
    known = {*tables.weights.method, *tables._models, *tables.manifest["failures"]}
    return [own["name"] for own in tables.manifest["config"]["methods"] if own["name"] in known]


def _portfolios(tables: ExplanationTables) -> list[str]:
    return list(tables.weights.portfolio.unique())


def setting(tables: ExplanationTables) -> str:
    facts = tables.manifest
    rows = counted(facts["window"], unit_of(facts["data"]["frequency"]))
    text = f"{len(tables._snapshot.assets):,} assets, from the {rows} up to {facts['close']}."
    left = facts["held_without_risk"]
    if left:
        text += f" {percent(left)}% of wealth is held in other assets, which the figures leave out."
    return text


def summary(tables: ExplanationTables, name: str) -> str:
    if name in tables.manifest["failures"]:
        return f"{name} has no estimate on this date: {tables.manifest['failures'][name]}."
    if name not in tables._models:
        return f"{name} estimates nothing, so it has no factors, graph or risk of its own."
    model = tables._models[name]
    text = models.summary(name, model)
    if not model.diagnostics.is_usable:
        text += " Its estimate is not positive definite, so its risk cannot be split."
    return text


def short_view(tables: ExplanationTables) -> list[Sheet | str]:
    """A line for every method, and the tables of the first."""
    names = _methods(tables)
    shown = _portfolios(tables)
    snapshot = tables._snapshot
    blocks: list[Sheet | str | None] = [setting(tables), *(summary(tables, n) for n in names)]
    graphs = [name for name, model in tables._models.items() if model.edges is not None]
    if tables._models:
        first = next(iter(graphs or tables._models))
        model = tables._models[first]
        blocks.append(models.edges_sheet(first, model, snapshot, _ON_SCREEN))
        blocks += [
            models.caveat(model, snapshot),
            models.within_groups(model, snapshot),
            models.factors_sheet(first, model, snapshot),
        ]
    blocks.append(portfolios.overview_sheet(tables))
    name = names[0]
    for portfolio in [shown[0], *([HELD] if HELD in shown else [])]:
        blocks += portfolios.exposure_sheets(tables, name, portfolio)
    blocks.append(portfolios.binding_limits(tables, name, shown[0]))
    return list(filter(None, [*blocks, *portfolios.differences(tables, shown[0], _ON_SCREEN)]))


def _portfolio_part(tables: ExplanationTables, name: str, portfolio: str) -> dict[str, Any]:
    blocks = [
        portfolios.sources_sheet(tables, name, portfolio),
        portfolios.assets_sheet(tables, name, portfolio, _ON_THE_PAGE),
        *portfolios.exposure_sheets(tables, name, portfolio),
        portfolios.binding_limits(tables, name, portfolio),
    ]
    title = portfolios.title_of(HELD) if portfolio == HELD else PORTFOLIOS[portfolio].title
    return {"title": title, "blocks": list(filter(None, blocks))}


def _method_part(tables: ExplanationTables, place: int, name: str) -> dict[str, Any]:
    from fglbt.report.explanation.pictures import pictures_of
    from fglbt.report.style import chart_settings, to_svg

    with chart_settings():  # Matplotlib escapes the text that it puts in an SVG
        pictures = {kind: Markup(to_svg(own)) for kind, own in pictures_of(tables, name).items()}
    parts = [_portfolio_part(tables, name, portfolio) for portfolio in _portfolios(tables)]
    model = tables._models.get(name)
    part = {
        "name": f"method-{place}",
        "title": name,
        "answer": summary(tables, name),
        "model": model,
        "pictures": pictures,
        "portfolios": [part for part in parts if part["blocks"]],
    }
    if model is None:
        return part
    return part | {
        "factors": models.factors_sheet(name, model, tables._snapshot),
        "edges": models.edges_sheet(name, model, tables._snapshot, _ON_THE_PAGE),
        "within_groups": models.within_groups(model, tables._snapshot),
        "effect_of_factors": "factors" in pictures and models.effect_of_factors(model),
        "caveat": models.caveat(model, tables._snapshot),
        "left_out": "graph" in pictures and models.left_out(model, tables._snapshot),
    }


def page(tables: ExplanationTables) -> str:
    differences = {p: portfolios.differences(tables, p, _ON_THE_PAGE) for p in _portfolios(tables)}
    entries = Settings.model_validate(tables.manifest["config"]).methods
    return render(
        "explain.html",
        setting=setting(tables),
        tabs=[_method_part(tables, *numbered) for numbered in enumerate(_methods(tables))],
        overview=portfolios.overview_sheet(tables),
        differences={portfolios.title_of(p): own for p, own in differences.items() if own},
        methods=glossary.glossary_sheet(entries),
        **shared_parts(tables.manifest),
    )
