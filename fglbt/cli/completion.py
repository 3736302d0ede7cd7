import click
from click.shell_completion import get_completion_class


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print a shell's completion script.

    For bash, add to ~/.bashrc: eval "$(fglbt completion bash)"
    """
    script = get_completion_class(shell)
    assert script is not None, "click supports each shell on offer"
    click.echo(script(context.find_root().command, {}, "fglbt", "_FGLBT_COMPLETE").source())
