"""Write the generated pages of the manual, and the tutorial's notebook. Run `make reference`."""

from pathlib import Path

import commands_page
import config_pages
import engines_page
import python_page
import tutorial_notebook

DOCS = Path(__file__).parents[1]
GENERATORS = (commands_page, config_pages, engines_page, python_page, tutorial_notebook)

if __name__ == "__main__":
    for generator in GENERATORS:
        for name, text in generator.pages().items():
            (DOCS / name).parent.mkdir(parents=True, exist_ok=True)
            (DOCS / name).write_text(text, "utf-8")
