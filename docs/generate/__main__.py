"""Write the generated pages: `python -m docs.generate [NAME ...]`."""

import sys

from docs.generate import DOCS, PAGES, markdown

for name in sys.argv[1:] or PAGES:
    (DOCS / f"{name}.md").write_text(markdown(name), encoding="utf-8", newline="\n")
