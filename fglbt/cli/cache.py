import click


@click.command("cache")
@click.option("--clear", is_flag=True, help="Remove every cached fit.")
def command(clear: bool) -> None:
    """Show or clear the cache of fits.

    FGLBT_CACHE_DIR moves it, and FGLBT_CACHE_MB sets its size limit.
    """
    from fglbt.execution.cache import Cache

    cache = Cache()
    if clear:
        try:
            click.echo(f"Removed {cache.clear():,} fits.")
        except OSError as error:
            raise click.ClickException(
                f"{cache.folder} cannot be cleared ({error.strerror})."
            ) from None
    sizes = [stat.st_size for _, stat in cache.entries()]
    click.echo(
        f"{cache.folder}: {len(sizes):,} fits, {sum(sizes) / 2**20:,.1f} of "
        f"{cache.limit / 2**20:,.0f} MB."
    )
