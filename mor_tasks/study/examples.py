"""The bundled examples. Each is a folder with a study of the same name, whose first line describes it."""

from importlib import resources
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest


def _studies(suffix: str = ".toml") -> dict[str, Path]:
    folders = sorted(Path(str(resources.files("mor_datasets") / "examples")).iterdir())
    return {folder.name: file for folder in folders if (file := folder / f"{folder.name}{suffix}").is_file()}


def list_examples(suffix: str = ".toml") -> dict[str, str]:
    """One line about each example, by name. Those for `shrink` have a .dspf file in place of a study."""
    files = _studies(suffix).items()
    return {name: file.read_text("utf-8").partition("\n")[0].lstrip("#* ") for name, file in files}


def example_study(name: str) -> Path:
    """The study file of an example, where it is installed."""
    studies = _studies()
    if name not in studies:
        raise InputError(f"there is no example '{name}'", suggest(name, studies))
    return studies[name]


def copy_example(name: str, folder: Path | str) -> Path:
    """Copy an example's files into `folder`, and return the copied study. Nothing is overwritten."""
    study, folder = _studies(".dspf").get(name) or example_study(name), Path(folder)
    files = sorted(file for file in study.parent.iterdir() if file.is_file())
    try:
        for file in files:
            if (target := folder / file.name).exists() or target.is_symlink():
                raise InputError("the file exists already", "Move it, or choose another folder.", file=target)
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            with (folder / file.name).open("xb") as copy:
                copy.write(file.read_bytes())
    except OSError as error:
        raise InputError(
            f"cannot write there ({error.strerror})", "Choose another folder.", file=folder
        ) from None
    return folder / study.name
