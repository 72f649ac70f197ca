"""Fills a template, with every name escaped, into a page that may load nothing."""

import base64
import gzip
import hashlib
import json
from pathlib import Path
from typing import Any

import jinja2

from citysim.output.files import whole_file
from citysim.output.report import wording

TEMPLATES = Path(__file__).parent / "templates"
SCRIPTS = ("view.js", "layers.js", "replay.js", "map.js")


def write_page(path: Path, template: Path, **content: Any) -> None:
    """`template` extends page.html."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    in_words = (wording.number, wording.span, wording.distance, wording.percent, wording.people)
    environment.filters.update({function.__name__: function for function in in_words})
    environment.filters["packed"] = _packed
    script = "".join((TEMPLATES / name).read_text("utf-8") for name in SCRIPTS)
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    text = environment.get_template(template.name).render(
        script=script, script_hash=script_hash, **content
    )
    with whole_file(path) as partial:
        partial.write_bytes(text.encode("utf-8", "replace"))  # a file's name may be no Unicode


def _packed(data: Any) -> str:
    """As base64, no name in the data can be taken for markup."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
