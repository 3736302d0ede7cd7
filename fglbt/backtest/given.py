"""The method `given`: dated weights from a file, such as a fund's own history."""

import numpy as np

from fglbt.config.methods import Method
from fglbt.errors import DataError, listing, suggestion
from fglbt.panel.as_of import AsOf, DatedReader
from fglbt.reading.lists.positions import cash_rows, check_weights
from fglbt.text.matching import unmatched


def read_given(method: Method, reader: DatedReader) -> AsOf:
    """Each date lists the whole portfolio. What its weights leave is cash."""
    assert method.weights is not None
    key, assets = f"methods.{method.name}.weights", reader.assets
    frame = reader.frame(key, method.weights, "sizes")[0].fillna(0.0)
    frame = frame.loc[:, ~cash_rows(list(frame.columns), assets) & frame.any().to_numpy()]
    with reader.inputs.about(key, method.weights):
        if unknown := unmatched(list(frame.columns), assets):
            hint = suggestion(unknown[0], assets, "Add their returns, or remove them.")
            raise DataError(f"it holds {listing(unknown)}, not in the returns. {hint}")
        given = reader.on_assets(frame, signed=True)
        weights = np.nan_to_num(given.values)
        largest = np.abs(weights).sum(axis=1).argmax()
        check_weights(weights[largest], None, "its largest portfolio")
    return AsOf(given.days, weights)
