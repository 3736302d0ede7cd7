"""From files to a labelled frame, one folder a stage.

`files` gives bytes, `containers` a table of cells (a DataFrame joins here), `columns` each column's
role, and `frames` the numbers by date and asset. `lists` reads the tables that have no such layout.
"""
