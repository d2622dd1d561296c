"""Figures and tables as reStructuredText."""


def figure(value):
    """Three significant digits, or a whole number where that has more."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def share(flags):
    return f"{sum(flags)} of {len(flags)}"


def simple_table(caption, header, rows):
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    rule = ["=" * width for width in widths]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in (rule, header, rule, *rows, rule))
    return f".. table:: {caption}\n\n" + "\n".join(f"   {line}" for line in lines)
