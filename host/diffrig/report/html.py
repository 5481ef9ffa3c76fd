"""A report as one HTML file that loads nothing and runs nothing."""

import base64
from collections.abc import Sequence
from html import escape

from diffrig.report import figures
from diffrig.report.blocks import Block, Picture, Rows

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 46rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; line-height: 1.2 }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem; break-after: avoid }
.headline { font-size: 1.7rem; font-weight: 600; margin: 1rem 0 0 }
.body { white-space: pre-line }
.warning { border-left: 4px solid #d55e00; background: #fdf1e7; padding: .4rem .8rem }
table { border-collapse: collapse; width: 100%; margin-bottom: 1rem; font-size: .92rem }
th, td { text-align: left; vertical-align: top; padding: .25rem .8rem .25rem 0;
  border-bottom: 1px solid #ddd }
td:first-child { overflow-wrap: normal }
figure { margin: 1.5rem 0; break-inside: avoid }
img { width: 100% }
figcaption { color: #555; font-size: .9rem }
pre { background: #f5f5f5; padding: .8rem; white-space: pre-wrap; font-size: .82rem }
"""


def render(title: str, blocks: Sequence[Block]) -> bytes:
    head = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(title)}</title>\n<style>{_CSS}</style>\n<h1>{escape(title)}</h1>"
    )
    return "\n".join([head, *map(_element, blocks), "</html>\n"]).encode(errors="replace")


def _element(block: Block) -> str:
    if isinstance(block, Picture):
        image, caption = (
            base64.b64encode(figures.save(block, "svg")).decode(),
            escape(block.caption),
        )
        return (
            f'<figure><img alt="{caption}" src="data:image/svg+xml;base64,{image}">'
            f"<figcaption>{caption}</figcaption></figure>"
        )
    if isinstance(block, Rows):
        rows = []
        for number, row in enumerate(block.rows):
            tag = "th" if block.header and number == 0 else "td"
            rows.append(
                "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            )
        return "<table>\n" + "\n".join(rows) + "\n</table>"
    tag = {"heading": "h2", "listing": "pre"}.get(block.style, "p")
    return f'<{tag} class="{block.style}">{escape(block.text)}</{tag}>'
