"""`rtk example`: lists the bundled studies, or writes one out."""

import os
from pathlib import Path

from rtk.api.shared.frames import returning_frame
from rtk.core.errors import FileError, OptionError, RtkError, listed, quoted, suggestion
from rtk.core.tables.results import Result, records

_PACKAGE = Path(__file__).parents[2]


def study_folders() -> dict[str, Path]:
    """The folder of each bundled study, by name.

    An installed rtk holds the studies inside its package, and a checkout holds them beside it.
    """
    for folder in (_PACKAGE / "examples", _PACKAGE.parent / "examples"):
        if readmes := sorted(folder.glob("*/README.md")):
            return {page.parent.name: page.parent for page in readmes}
    raise RtkError("this installation of rtk lacks its examples")


def tabulate(name: str | None = None, folder: str | os.PathLike[str] | None = None) -> Result:
    """List the bundled studies, or write one of them into a folder.

    Without a `name`, returns the name and the title of each study. With one, copies that study into
    `folder`, which by default is named after it, and returns the list of its files. No file is
    overwritten.
    """
    studies = study_folders()
    if name is None:
        titles = [
            (path / "README.md").read_text("utf-8").split("\n")[0] for path in studies.values()
        ]
        return records({"name": list(studies), "about": [title.lstrip("# ") for title in titles]})
    if name not in studies:
        hint = suggestion(name, studies) or f" There are {listed(studies, 40)}."
        raise OptionError(f"there is no example {quoted(name)}.{hint}")
    target = Path(name if folder is None else folder)
    files = {target / path.name: path for path in sorted(studies[name].iterdir()) if path.is_file()}
    try:
        existing = filter(Path.exists, files)
        if changed := [new.name for new in existing if new.read_bytes() != files[new].read_bytes()]:
            raise RtkError(f"{listed(changed)} in {target} would be overwritten: name a new folder")
        target.mkdir(parents=True, exist_ok=True)
        for new, path in files.items():
            if not new.exists():
                new.write_bytes(path.read_bytes())
                if path.suffix == ".sh":  # a wheel may lose the execute permission
                    new.chmod(new.stat().st_mode | 0o100)
    except OSError as error:
        raise FileError.of("write into", target, error) from None
    return records({"file": list(map(str, files))})


example = returning_frame("example", tabulate)
