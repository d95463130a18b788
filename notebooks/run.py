"""Execute the notebooks, each in an empty folder. With --save, rewrite their outputs."""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parent


def execute(path: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        client = NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True)
        client.execute(cwd=scratch)
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    return notebook


def save(notebook: nbformat.NotebookNode, path: Path) -> None:
    text = json.dumps(notebook, ensure_ascii=False)
    for place in (sys.prefix, str(FOLDER.parent), "ipykernel_"):
        if json.dumps(place, ensure_ascii=False).strip('"') in text:
            sys.exit(f"{path.name} was not saved: an output holds a local path ({place}).")
    nbformat.write(notebook, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all of them")
    parser.add_argument("--save", action="store_true", help="keep the new outputs")
    arguments = parser.parse_args()
    for path in arguments.notebooks or sorted(FOLDER.glob("*.ipynb")):
        start = time.perf_counter()
        notebook = execute(path)
        if arguments.save:
            save(notebook, path)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
