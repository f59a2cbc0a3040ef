"""Prints figures as Markdown tables, ready for the docs."""


def table_lines(header, rows):
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]


def print_table(header, rows):
    print("\n".join(table_lines(header, rows)), end="\n\n")
