import click


@click.command("methods")
def command() -> None:
    """List every method, its options and their defaults."""
    from fglbt.cli import terminal
    from fglbt.estimators.base import Estimator
    from fglbt.estimators.custom import installed_estimators
    from fglbt.estimators.presets import BASELINES, PRESETS
    from fglbt.report.sheet import Sheet, written

    common = Estimator.model_fields
    rows = []
    takers: dict[tuple[str, str], list[str]] = {}
    for name, (kind, preset, _, summary) in PRESETS.items():
        own = {key: field for key, field in kind.model_fields.items() if key not in common}
        defaults = {"factors": 0} | {key: field.default for key, field in own.items()} | preset
        rows.append(
            [
                name,
                summary,
                "\n".join(f"{key}: {written(value)}" for key, value in defaults.items()),
            ]
        )
        for key, field in own.items():
            takers.setdefault((key, field.description or ""), []).append(name)
    rows += [[name, summary, ""] for name, (_, summary) in BASELINES.items()]
    rows += [
        [name, f"Plug-in: {point.value}", "factors: 0\noptions: {}"]
        for name, point in installed_estimators().items()
    ]
    options = [
        [key, f"{field.description}. Default {written(field.default)}; for every estimator."]
        for key, field in common.items()
    ]
    options += [
        [key, f"{values}. For {', '.join(names)}."] for (key, values), names in takers.items()
    ]
    terminal.show(
        [
            Sheet("Methods", ["Name", "What it is", "Defaults"], rows, 3),
            Sheet("Options", ["Option", "Values"], options, 2),
            "In a config: methods: [fgl, {method: poet, name: my_poet, factors: 3, rule: scad}]",
        ]
    )
