"""The bundled example."""

import filecmp
import shutil
from pathlib import Path

from ..errors import InputError
from ..utils.files import cannot_write

_PACKAGE = Path(__file__).parents[1]


def write_example(folder: Path) -> Path:
    """Copy the example into a folder, and return its scenario file. No file is overwritten."""
    # A wheel has the data inside the package; a checkout has it alongside.
    places = _PACKAGE / "example_data", _PACKAGE.parent / "data" / "coquimbo"
    files = sorted(next(place for place in places if place.is_dir()).iterdir())
    for file in files:
        copy = folder / file.name
        if copy.exists() and not filecmp.cmp(file, copy, shallow=False):
            raise InputError(
                f"{copy} exists and differs from the example's. Choose another folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            if not (folder / file.name).exists():
                shutil.copyfile(file, folder / file.name)
    except OSError as error:
        raise cannot_write(folder, error) from error
    return folder / "scenario.toml"
