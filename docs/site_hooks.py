"""What MkDocs needs beyond `docs/`: the README, the notebooks as pages, and formulas that need no script."""

import json
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent
_FROM_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: Any) -> Files:
    for name, page in _FROM_ROOT.items():
        text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text))
    for notebook in sorted(ROOT.glob("examples/*.ipynb")):
        cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        text = "\n\n".join(map(_cell, cells)).replace("](../docs/", "](../")
        files.append(File.generated(config, f"examples/{notebook.stem}.md", content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = re.sub(r"\]\((?:\.\./)?((?:\.\./)?examples/\w+)\.ipynb\)", r"](\1.md)", markdown)
    markdown = re.sub(r"\]\((?:\.\./)?CONTRIBUTING\.md", "](contributing.md", markdown)
    formula = re.compile(r"```math\n(.*?)```", re.DOTALL)
    return formula.sub(lambda found: f"<div>{convert(found[1], display='block')}</div>", markdown)


def _cell(cell: dict[str, Any]) -> str:
    source = "".join(cell["source"])
    if cell["cell_type"] == "markdown":
        return source
    return "\n\n".join([f"```python\n{source}\n```", *map(_output, cell["outputs"])])


def _output(output: dict[str, Any]) -> str:
    data = {
        kind: "".join(each) for kind, each in output.get("data", {"text/plain": output.get("text")}).items()
    }
    if "image/png" in data:
        return f'<img alt="The picture of this cell" src="data:image/png;base64,{data["image/png"].strip()}">'
    return data.get("text/html") or f"```text\n{data['text/plain'].rstrip()}\n```"
