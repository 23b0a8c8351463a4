"""MkDocs hooks that add the start page, the gallery, and the files that pages link to.

The pages link to the repository's files by their true paths, so that they work as plain Markdown.
Here those links are turned to pages of the site.
"""

import posixpath
import re

from gallery import ROOT, Example, examples
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

LINK = re.compile(r"```.*?```|\]\((?P<path>[\w./-]+)(?P<anchor>#[^)]*)?\)", re.DOTALL)
LANGUAGES = {".cpp": "cpp", ".hpp": "cpp", ".txt": "cmake", ".py": "python", ".yml": "yaml"}
PICTURE = re.compile(r'(?<=<p>)<img [^>]*src="(?P<path>[^"]+)"[^>]*>')
GALLERY_MARK = "<!-- gallery -->"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    shown = examples()
    # From a file's path in the repository to that of its page in the site.
    pages = {f"docs/{file.src_uri}": file.src_uri for file in files}
    pages |= {f"examples/{example.path.name}": f"gallery/{example.name}.md" for example in shown}
    pages["README.md"] = "index.md"

    def add(uri: str, content: str | bytes) -> None:
        if old := files.get_file_from_path(uri):
            files.remove(old)
        files.append(File.generated(config, uri, content=content))

    def with_site_links(text: str, origin: str) -> str:
        def turn(link: re.Match[str]) -> str:
            if link["path"] is None:  # a block of code
                return link[0]
            target = posixpath.normpath(posixpath.join(posixpath.dirname(origin), link["path"]))
            if target not in pages:
                if not (ROOT / target).is_file():
                    return link[0]  # for MkDocs to report
                pages[target] = f"files/{target.removesuffix('.md').lstrip('.')}.md"
                add(pages[target], with_site_links(page_of_file(target), target))
            path = posixpath.relpath(pages[target], posixpath.dirname(pages[origin]) or ".")
            return f"]({path}{link['anchor'] or ''})"

        return LINK.sub(turn, text)

    for file in files.documentation_pages():
        text = with_site_links(file.content_string, f"docs/{file.src_uri}")
        add(file.src_uri, text.replace(GALLERY_MARK, cards(shown)))
    add("index.md", with_site_links(page_of_file("README.md"), "README.md"))
    for example in shown:
        add(f"gallery/{example.name}.md", page_of_example(example))
        if example.picture.exists():
            add(f"gallery/{example.name}.png", example.picture.read_bytes())
    return files


def on_page_content(html: str, **_: object) -> str:
    """Link each picture to its file, since a phone shows it too small to read."""
    return PICTURE.sub(r'<a href="\g<path>">\g<0></a>', html)


def page_of_file(name: str) -> str:
    path = ROOT / name
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    return f"# {path.name}\n\nThis is `{name}`.\n\n{fenced(text, LANGUAGES.get(path.suffix, ''))}"


def page_of_example(example: Example) -> str:
    if not example.output.exists():
        raise PluginError(f"{example.path.name} has not been run; use scripts/docs")
    parts = [
        f"# {example.path.name}",
        example.summary,
        example.details,
        f"![The picture that it draws]({example.name}.png)" * example.picture.exists(),
        "## Output",
        fenced(example.output.read_text(encoding="utf-8"), "text"),
        "## Source",
        fenced(example.path.read_text(encoding="utf-8"), "python"),
        "[Back to the gallery](../gallery.md)",
    ]
    return "\n\n".join(parts)


def cards(shown: list[Example]) -> str:
    items = []
    for example in sorted(shown, key=lambda example: not example.picture.exists()):
        page = f"gallery/{example.name}.md"
        picture = f"[![{example.name}](gallery/{example.name}.png)]({page})\n\n    "
        title = f"**[{example.path.name}]({page})**"
        items.append(f"-   {picture * example.picture.exists()}{title}\n\n    {example.summary}\n")
    return "\n".join(['<div class="grid cards gallery" markdown>\n', *items, "</div>"])


def fenced(text: str, language: str) -> str:
    return f"````{language}\n{text.rstrip()}\n````"
