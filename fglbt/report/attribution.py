"""The report's part on where the return came from: the factors, and the benchmark."""

from fglbt.errors import counted
from fglbt.report.sheet import Sheet, number, percent
from fglbt.report.view import View, ranking, rows_of, short_title
from fglbt.results.tables import StudyTables
from fglbt.statistics.attribution import ALPHA, lags_for


def _factor_note(results: StudyTables) -> str:
    dates = results.returns.date.drop_duplicates()
    known = int(dates.isin(results.factors.dropna().index).sum())
    rows = counted(known, results.unit)
    if known < len(dates):
        rows = f"the {rows} out of {len(dates):,} that have every factor"
    return (
        f"Alpha and the betas come from regressing net returns on the factors, over {rows}. "
        f"In brackets are t values, with Newey-West errors and {counted(lags_for(known), 'lag')}. "
        "They are not adjusted for testing several methods."
    )


def attribution_sheet(results: StudyTables, portfolio: str, view: View) -> Sheet | None:
    net = rows_of(results.summary, portfolio)
    net = net.loc[list(ranking(net, view.measure(portfolio)))]
    fitted, notes = rows_of(results.attribution, portfolio), []
    headers, cells = ["Method"], [list(net.index)]
    if net.information_ratio.notna().any():
        headers += ["Tracking\nerror, %/yr", "Information\nratio"]
        cells += [list(net.tracking_error.map(percent)), list(net.information_ratio.map(number))]
        against = results.settings.inference.benchmark
        notes.append(f"Tracking error and the information ratio are against {against}.")
    if not fitted.empty:
        # By position, since a factor may itself be called alpha.
        for place, own in fitted.groupby(fitted.groupby("method").cumcount().to_numpy()):
            own, name = own.reindex(net.index), own.factor.iloc[0]
            figures = own.beta.map(number if place else percent)
            headers.append(f"{name}\nbeta" if place else f"{ALPHA.title()}\n%/yr")
            t_values = own.t.map(lambda t: f" ({number(t, 1)})").where(own.t.notna(), "")
            cells.append(list(figures + t_values))
        notes.append(_factor_note(results))
    elif len(results.factors.columns):
        notes.append("There is no regression: the factors have too few rows, or are collinear.")
    if len(headers) == 1:
        return None
    title = f"{short_title(portfolio)}: where the return came from, after costs"
    return Sheet(title, headers, [list(row) for row in zip(*cells, strict=True)], 1, notes)
