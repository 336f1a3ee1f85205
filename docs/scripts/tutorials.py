"""Follow the manual's worked examples, and check that they print what their pages say.

    python docs/scripts/tutorials.py [--update] [PAGE.md ...]

A worked example is any page with `console` blocks, in which a line that starts with "$ " is a
command and the lines below it are its standard output. A line "..." stands for paragraphs that are
left out. Each page starts in an empty folder, or in a copy of the one that another page left, if
it has a comment such as <!-- follows ../tutorials/local.md -->.

--update writes the present output into the pages, and remakes their pictures in docs/figures/.
"""

import argparse
import difflib
import io
import os
import re
import shlex
import shutil
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from seisdb.cli import main as seisdb

DOCS = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"(?ms)(?<=^```console\n).*?(?=^```)")
STEP = re.compile(r"(?m)^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)")
FOLLOWS = re.compile(r"<!-- follows (\S+) -->")
# Digits in a name or a date, as in S3, tomo@1 or 2020-01-03, are text and must match exactly.
NUMBER = re.compile(r"(?<![\w@.-])([-+]?\d+(?:,\d{3})*(?:\.\d+)?)(?![\w-])")
TOLERANCE = 0.1
PICTURE_PIXELS = 1000, 900


def agrees(shown: str, printed: str) -> bool:
    """Whether the words are equal, and each number is within a tenth or 2 in its last digit."""
    ours, theirs = (
        NUMBER.split(re.sub(r"--+", "--", " ".join(text.split()))) for text in (shown, printed)
    )
    return ours[::2] == theirs[::2] and all(map(_is_close, ours[1::2], theirs[1::2]))


def _is_close(shown: str, printed: str) -> bool:
    first, second = (float(text.replace(",", "")) for text in (shown, printed))
    digits = max(len(text.partition(".")[2]) for text in (shown, printed))
    return abs(first - second) <= max(TOLERANCE * abs(first), 2.001 * 10**-digits)


def excerpt(printed: str, shown: str) -> str:
    """All that was printed, or if the page leaves some out, the paragraphs that it shows."""
    if "..." not in shown.splitlines():
        return printed
    paragraphs = {one.splitlines()[0]: one.rstrip() + "\n" for one in printed.split("\n\n")}
    parts = re.split(r"(?m)^\.\.\.\n", shown)
    return "...\n".join(
        part and paragraphs[difflib.get_close_matches(part.splitlines()[0], paragraphs, 1, 0)[0]]
        for part in parts
    )


def run(command: str) -> str:
    """Run one command in this process, which saves starting Python for each."""
    program, *words = shlex.split(command.replace("\\\n", " "))
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as progress:
        status = seisdb(words) if program == "seisdb" else "unknown"
    if status != 0:
        sys.exit(f"{command}\nended with status {status}:\n{progress.getvalue()}")
    return output.getvalue()


class Reader:
    """Follows each page once, in a folder of its own."""

    def __init__(self, scratch: Path, update: bool) -> None:
        self.scratch, self.update = scratch, update
        self.folders: dict[Path, Path] = {}
        self.faults: list[str] = []

    def follow(self, page: Path) -> Path:
        """Return the folder that the page's commands leave."""
        if page in self.folders:
            return self.folders[page]
        text, folder = page.read_text(encoding="utf-8"), self.scratch / page.parent.name / page.stem
        if earlier := FOLLOWS.search(text):
            shutil.copytree(self.follow((page.parent / earlier[1]).resolve()), folder)
        folder.mkdir(parents=True, exist_ok=True)
        print(f"{page.parent.name}/{page.name}", flush=True)
        with chdir(folder):
            now = BLOCK.sub(lambda block: STEP.sub(self._step, block[0]), text)
        if self.update:
            page.write_text(now, encoding="utf-8")
            for name in re.findall(r"\]\(\.\./figures/(.+?\.png)\)", text):
                if (folder / name).exists():
                    shrink(folder / name, DOCS / "figures" / name)
        self.folders[page] = folder
        return folder

    def _step(self, step: re.Match[str]) -> str:
        command, shown = step.groups()
        printed = excerpt(run(command), shown)
        if not (self.update or agrees(shown, printed)):
            lines = shown.splitlines(), printed.splitlines()
            changes = difflib.unified_diff(*lines, "the page", "now", lineterm="")
            self.faults.append("\n".join([f"$ {command}", *changes]))
        return f"$ {command}\n{printed}"


def shrink(source: Path, target: Path) -> None:
    """Keep the repository small: a picture on a page needs few pixels and few colours."""
    from PIL import Image

    with Image.open(source) as picture:
        small = picture.convert("RGB")
    small.thumbnail(PICTURE_PIXELS, Image.Resampling.LANCZOS)
    small.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=3).save(target, optimize=True)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--update", action="store_true")
    parser.add_argument("pages", nargs="*", type=Path)
    options = parser.parse_args()
    worked = [page for page in DOCS.glob("*/*.md") if BLOCK.search(page.read_text("utf-8"))]
    os.environ.pop("SEISDB_DB", None)
    with TemporaryDirectory() as scratch:
        reader = Reader(Path(scratch), options.update)
        for page in options.pages or sorted(worked):
            reader.follow(page.resolve())
    if reader.faults:
        print(*reader.faults, "If that is intended, run this again with --update.", sep="\n\n")
    return 1 if reader.faults else 0


if __name__ == "__main__":
    sys.exit(main())
