"""From a panel and a config to every strategy's weights and returns; see `engine`."""
