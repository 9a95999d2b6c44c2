"""Other programs' files, and data in memory, as tables.

There are two uses. A table of results is analysed: `opening.open_table` gives a `Table` of numbers, of any length,
whose header and form are worked out from its cells. A table of scenarios is run: scenarios/ reads a short `Sheet`,
whose headings are known from the model's settings.

Throughout, `where` is what messages call the source, and a row's `place` is its line or row number as the user sees it.
"""
