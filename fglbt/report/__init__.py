"""Tables, charts and the page, from results alone. `content` says what; the rest say how."""
