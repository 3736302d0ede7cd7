"""Files to one aligned panel.

Every source takes one path: `files` (bytes), `table` and `grid` (cells under a header), `vendors`
and `layout` (which cells are what), `dates`, `numbers`, then `meaning` (decimal simple returns).
`source` joins those stages, `panel` aligns the sources, and `audit` looks for what is wrong.
"""
