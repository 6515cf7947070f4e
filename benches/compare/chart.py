"""A bar chart as SVG."""

from html import escape

ROW, LABELS, BARS, WIDTH = 26, 200, 420, 700


def bars(title, values):
    height, largest = ROW * (len(values) + 2), max(values.values())
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        'font-family="sans-serif" font-size="13">',
        f'<rect width="{WIDTH}" height="{height}" fill="white"/>',
        f'<text x="{LABELS}" y="22" font-weight="bold">{escape(title)}</text>',
    ]
    for row, (name, value) in enumerate(values.items(), 1):
        top, length = ROW * row + 10, max(1, round(BARS * value / largest))
        colour = "#2166ac" if name.startswith("pkgauth") else "#999999"
        parts += [
            f'<text x="{LABELS - 8}" y="{top + 14}" text-anchor="end">{escape(name)}</text>',
            f'<rect x="{LABELS}" y="{top}" width="{length}" height="19" fill="{colour}"/>',
            f'<text x="{LABELS + length + 6}" y="{top + 14}">{value:,.0f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
