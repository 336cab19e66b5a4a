"""Copying the example configs into a user's folder."""

from pathlib import Path

from simforest.errors import InputError, SimforestError

_PACKAGE = Path(__file__).resolve().parents[1]


def copy_examples(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files that were written, and those that were already there and are left as they are."""
    # A wheel carries the examples. In a checkout they lie beside the package.
    source = next(
        (path for path in (_PACKAGE / "examples", _PACKAGE.parent / "configs") if path.is_dir()), None
    )
    if source is None:
        raise SimforestError("this installation has no examples; install simforest again")
    written, kept = [], []
    for example in sorted(path for path in source.rglob("[!.]*") if path.is_file()):
        target = folder / example.relative_to(source)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{target.parent}: cannot be used as a folder ({error.strerror}); choose another"
            ) from None
        try:
            with target.open("xb") as file:
                file.write(example.read_bytes())
            written.append(target)
        except FileExistsError:
            kept.append(target)
        except PermissionError:
            raise InputError(f"{target}: may not be written; choose another folder") from None
    return written, kept
