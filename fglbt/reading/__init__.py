"""Bytes to cells to a labelled frame.

Every source passes the same stages: `files` (bytes), `containers` (a table of cells; a DataFrame
joins here), `blocks`, `vendors` and `headings` (what each column is), `layout`, `dates` and
`values`. `one_file` runs them in order, and `source` joins the files of one source.
"""
