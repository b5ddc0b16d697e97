"""The built-in file formats. Each turns a file's bytes into a `Table` of named columns.

The core then finds the coordinates among the columns, and reads numbers from text. A format never
guesses silently: it refuses what is ambiguous, and puts what it assumed in the table's notes.

Delimited text goes through `separators`, `splitting`, `grid` and `header`, in that order, and
spreadsheets through the last two. Formats with geometries share `shapes`, for which `roles` decides
what is a point and what the window. Those that a library reads share `binary`.
"""
