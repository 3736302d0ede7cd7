"""Load a config's panel. Before an error or a warning is reported, its remedies are tried."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pydantic import ValidationError

from fglbt.config.sections import Config
from fglbt.config.values import Source
from fglbt.errors import Changes, ConfigError, DataError
from fglbt.notices.findings import Listener, collecting, listening
from fglbt.notices.remedies import Trial, UnusualInput, advised_error, advised_warning
from fglbt.panel.building import build_panel
from fglbt.panel.inputs import Inputs, Shelf
from fglbt.panel.panel import Panel


def _changed(config: Config, key: str, changes: Changes) -> Config:
    """The config with new keys for the source under `key`; those with a dot are the section's."""
    name = key.removeprefix("data.")
    data = dict(config.data)
    for changed, value in changes.items():
        if "." in changed:
            data[changed.removeprefix("data.")] = value
    own = {changed: value for changed, value in changes.items() if "." not in changed}
    if own:
        data[name] = Source.model_validate(dict(data[name]) | own)
    return config.model_copy(update={"data": type(config.data).model_validate(data)})


def _trial(
    config: Config, observed: Sequence[str], shelf: Shelf, key: str, changes: Changes
) -> Trial:
    """Build the panel with changes to one source. Another's fault is not held against them."""
    # A trial's own readings are not kept, as each can be as large as the panel.
    shelf = Shelf(dict(shelf.readings), dict(shelf.tables))
    with listening(Listener()), collecting() as findings:  # it shows no progress and no findings
        try:
            config = _changed(config, key, changes)
            build_panel(config, observed, Inputs(config.data, shelf))
        except DataError as error:
            if error.source in (key, ""):
                return Trial(error)
        except (ConfigError, ValidationError) as error:
            return Trial(DataError(str(error)))
    unusual = [found.source for found in findings if isinstance(found, UnusualInput)]
    return Trial(is_unusual=key in unusual)


def _keys_given(config: Config, key: str) -> list[str]:
    source = getattr(config.data, key.removeprefix("data."), None)
    if not isinstance(source, Source):
        return []
    return list(source.model_dump(exclude_defaults=True))


def load_panel(config: Config, observed: Sequence[str] = (), shelf: Shelf | None = None) -> Panel:
    """The config's panel, with its findings. `observed` names the factors that the methods need."""
    shelf = shelf or Shelf()
    trial = partial(_trial, config, observed, shelf)
    try:
        with collecting() as found:
            panel = build_panel(config, observed, Inputs(config.data, shelf))
    except DataError as error:
        raise advised_error(error, partial(trial, error.source)) from None
    findings = [finding for finding in found if not isinstance(finding, UnusualInput)]
    for warning in found:
        if isinstance(warning, UnusualInput):
            given = _keys_given(config, warning.source)
            findings.append(advised_warning(warning, partial(trial, warning.source), given))
    return replace(panel, findings=findings)
