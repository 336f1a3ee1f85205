"""Write one example's files, without replacing any of the user's."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from seisdb.compute.parallel import threads
from seisdb.errors import SeisdbError
from seisdb.kinds import load
from seisdb.options.catalog import EXAMPLES
from seisdb.progress import listed


def write_example(name: str, folder: Path) -> str:
    """Write the files, and say what is true of them."""
    if name not in EXAMPLES:
        raise SeisdbError(f'There is no example "{name}". They are {", ".join(EXAMPLES)}.')
    with TemporaryDirectory() as scratch, threads(None):
        truth = load(f"examples.{EXAMPLES[name]}")(Path(scratch))
        made = sorted(Path(scratch).iterdir())
        if taken := [path.name for path in made if (folder / path.name).exists()]:
            raise SeisdbError(
                f"{folder} already holds {listed(taken)}. Nothing was written. Name another "
                f"folder: `seisdb demo --example {name} DIR`."
            )
        names = [path.name + "/" * path.is_dir() for path in made]
        folder.mkdir(parents=True, exist_ok=True)
        for path in made:
            shutil.move(path, folder / path.name)
    return f"Wrote simulated data to {folder}: {', '.join(names)}\n{truth}"
