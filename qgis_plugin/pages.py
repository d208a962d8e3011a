"""The manual as plain HTML files, for the zip. It reads the Markdown that docs/ uses, with the standard library."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable
from html import escape
from pathlib import Path

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} – geosar</title>
<style>
body {{ display: flex; gap: 3em; max-width: 72em; margin: 2em auto; padding: 0 1em; color: #222;
       font: 16px/1.5 system-ui, sans-serif }}
nav {{ flex: 0 0 14em; font-size: 90% }}
nav a {{ display: block; margin: .4em 0; text-decoration: none }}
main {{ min-width: 0 }}
a {{ color: #2166ac }}
img {{ max-width: 100% }}
pre {{ background: #f4f4f4; padding: .8em; overflow-x: auto }}
table {{ border-collapse: collapse }}
th, td {{ border-bottom: 1px solid #ddd; padding: .3em 1em .3em 0; text-align: left; vertical-align: top }}
blockquote {{ border-left: 4px solid #ddd; margin: 1em 0; padding-left: 1em }}
</style>
</head>
<body>
<nav>{menu}</nav>
<main>
{body}
</main>
</body>
</html>
"""
_CODE = r"(?s)(`+)(.+?)\1"
_ITEM = r"(?:[-*]|\d+\.) "


def manual(docs: Path) -> dict[str, bytes]:
    """Each page, with a menu of all in the order of the site, and the pictures that they show."""
    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(docs.glob("*.md"))}
    order = re.findall(r"([\w-]+)\.md", (docs.parent / "mkdocs.yml").read_text(encoding="utf-8"))
    names = dict.fromkeys([*(name for name in order if name in texts), *texts])
    titles = {name: next(iter(re.findall(r"(?m)^# (.*)", texts[name])), name) for name in names}
    menu = "".join(f'<a href="{name}.html">{_inline(title)}</a>' for name, title in titles.items())
    files = {}
    for name, text in texts.items():
        body = to_html(text)
        files[f"{name}.html"] = _PAGE.format(title=escape(titles[name]), menu=menu, body=body).encode()
        images = re.findall(r'<img src="(images/[^"]+)"', body)
        files |= {image: (docs / image).read_bytes() for image in images if (docs / image).is_file()}
    return files


def to_html(text: str) -> str:
    text, html = text.strip("\n") + "\n", []
    while text := re.sub(r"\A(?: *\n)+", "", text):
        found, write = next((found, write) for pattern, write in _BLOCKS if (found := re.match(pattern, text)))
        html.append(write(*found.groups()))
        text = text[found.end() :]
    return "\n".join(html)


def _heading(marks: str, title: str) -> str:
    anchor = re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
    return f'<h{len(marks)} id="{anchor}">{_inline(title)}</h{len(marks)}>'


def _table(head: str, body: str) -> str:
    def row(line: str, tag: str) -> str:
        cells = [cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line.strip())[1:-1]]
        return "<tr>" + "".join(f"<{tag}>{_inline(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(["<table>", row(head, "th"), *(row(line, "td") for line in body.splitlines()), "</table>"])


def _list(text: str) -> str:
    items = []
    for item in re.split(rf"(?m)^{_ITEM}", text)[1:]:
        first, _, rest = item.partition("\n")
        inner = to_html(f"{first}\n{textwrap.dedent(rest)}")
        items.append("<li>" + re.sub(r"(?s)\A<p>(.*?)</p>", r"\1", inner) + "</li>")
    tag = "ol" if text[0].isdigit() else "ul"
    return "\n".join([f"<{tag}>", *items, f"</{tag}>"])


def _aside(kind: str, title: str | None, body: str) -> str:
    """A tab or an admonition of MkDocs."""
    heading = _inline(title or kind.strip().capitalize())
    return f"<blockquote><p><b>{heading}</b></p>\n{to_html(textwrap.dedent(body))}</blockquote>"


def _inline(text: str) -> str:
    """Code is set aside first, since nothing in it is markup."""
    code = [words.strip() for _, words in re.findall(_CODE, text)]
    text = escape(re.sub(_CODE, "\0", text))
    text = re.sub(r"!\[([^\]]*)\]\(([^)\s]+)\)", r'<img src="\2" alt="\1">', text)
    text = re.sub(r"\[([^\]]+)\]\(([^)\s]+)\)", lambda found: _link(*found.groups()), text)
    text = re.sub(r"(?s)\*\*(?=\S)(.+?)\*\*", r"<b>\1</b>", text)
    text = re.sub(r"(?<![\w\\])\*(?=\S)([^*]+)\*", r"<i>\1</i>", text)
    text = re.sub(r"\\([*_|\[\]])", r"\1", text)
    return re.sub("\0", lambda _: f"<code>{escape(code.pop(0))}</code>", text)


def _link(words: str, target: str) -> str:
    if target.startswith("../"):  # a file of the repository, which the zip lacks
        return words
    page = re.sub(r"^([\w-]+)\.md\b", r"\1.html", target)
    return f'<a href="{page}">{words}</a>'


_INDENTED = r"(?:(?: *\n)* +\S.*\n)*"
# The first that matches is taken, and the last matches any line.
_BLOCKS: list[tuple[str, Callable[..., str]]] = [
    (r"(?s)<!--.*?-->", lambda: ""),
    (r"```.*\n((?:.*\n)*?)```.*\n", lambda code: f"<pre><code>{escape(code)}</code></pre>"),
    (r"(#{1,6}) (.*)\n", _heading),
    (r"(\|.*)\n\|[-:| ]+\n((?:\|.*\n)*)", _table),
    (rf"((?:\n*{_ITEM}.*\n{_INDENTED})+)", _list),
    (r"((?:>.*\n)+)", lambda text: "<blockquote>" + to_html(re.sub(r"(?m)^> ?", "", text)) + "</blockquote>"),
    (rf'(?:!!!|\?\?\?\+?|===)([ \w]*)(?:"(.*)")?\n({_INDENTED})', _aside),
    (rf"::: (\S+)\n{_INDENTED}", lambda name: f"<p>In Python, see <code>help({escape(name)})</code>.</p>"),
    (r"(.+\n(?:(?!```|#+ |[-*] |1\. |<!--).*\S.*\n)*)", lambda text: f"<p>{_inline(text.strip())}</p>"),
]
