"""The means of showing things: tables, axes and the line of progress. They know no result."""
