"""Writes the C file behind page.h. Usage: embed.py OUTPUT FILE..."""

import sys
from pathlib import Path

TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def entry(file: Path) -> str:
    path = "/" if file.name == "index.html" else f"/{file.name}"
    lines = ("".join(f"\\{byte:o}" for byte in line) for line in file.read_bytes().splitlines(True))
    literal = "\n".join(f'"{line}"' for line in lines)
    return (f'{{"{path}", "{TYPES[file.suffix]}; charset=utf-8", '
            f"{{\n{literal},\n{file.stat().st_size}}}}},\n")


def main(output: str, *files: str) -> None:
    entries = "".join(entry(Path(file)) for file in files)
    Path(output).write_text('#include "node/io/http/page.h"\n\n'
                            f"const struct page_file page_files[] = {{\n{entries}{{0}}}};\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
