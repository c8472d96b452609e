"""Users' files, and the parts in them that copy ours."""

import textwrap
from pathlib import Path

from support.shared import ROOT

EXAMPLES = ROOT / "examples" / "plugins"
COPIES = Path(__file__).with_name("copied_parts.py")
HEAD = "import numpy as np\nfrom adcs.plugins import *\n"


def write_plugin(path, source):
    """Write a user's file. Return the place of its line that ends with `# here`."""
    text = HEAD + textwrap.dedent(source)
    path.write_text(text, encoding="utf-8")
    marked = [n for n, line in enumerate(text.splitlines(), start=1) if line.endswith("# here")]
    return f"{path}:{marked[0]}" if marked else ""
