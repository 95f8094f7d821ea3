"""A hook for MkDocs that adds the pages whose sources lie outside docs, or are notebooks.

Links in the sources lead to the files of the repository, so that they work as plain Markdown. Here they are pointed at
the pages of the site.
"""

import json
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "CITATION.cff": "CITATION.cff"}
"""Files at the root of the repository, and their places in the site."""

LINK = re.compile(r"(?<=\]\()[^)#:]+(?=[)#])")


def notebook_page(notebook: File) -> str:
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(notebook.content_string)["cells"]]
    opening, *rest = [f"```python\n{text}\n```" if kind == "code" else text for kind, text in cells]
    download = f'<a href="{notebook.name}.ipynb" download>Download this notebook</a> to run it and see its figures.'
    return "\n\n".join([opening, download, *rest])


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, place in OUTSIDE.items():
        files.append(File.generated(config, place, abs_src_path=str(Path(config.docs_dir).parent / name)))
    for notebook in [file for file in files if file.src_uri.endswith(".ipynb")]:
        files.append(File.generated(config, notebook.src_uri.replace(".ipynb", ".md"), content=notebook_page(notebook)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    folder = posixpath.dirname(page.file.src_uri)
    source_folder = "" if page.file.src_uri in OUTSIDE.values() else posixpath.join("docs", folder)

    def within_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(source_folder, link[0]))
        place = OUTSIDE.get(target, posixpath.relpath(target, "docs")).replace(".ipynb", ".md")
        return posixpath.relpath(place, folder or ".")

    return LINK.sub(within_site, markdown)
