"""The model that `solve --save-model` writes beside its results, under the same rules."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from herdsim import mdp
from herdsim.mdp import InputError
from herdsim.storage import checksum, is_among, run_record
from herdsim.study._models import model_files


class SavedModel:
    """`name` is an .hmp file or a prefix. The model waits in a scratch folder until the results are in place."""

    def __init__(self, name: str, out: Path, inputs: list[Path]) -> None:
        self._name, self._out = name, out
        self._folder = Path(os.path.dirname(name))
        self._stack, self._waiting = ExitStack(), list[Path]()
        for path in model_files(name):
            if is_among(path, inputs):
                raise InputError(f"{path}: is an input of this run; give --save-model another name")

    @contextmanager
    def placed_at_the_end(self) -> Iterator[None]:
        with self._stack:
            yield
            try:
                self._place()
            finally:  # once more, in case Ctrl-C fell between two parts of the model
                self._place()

    def _place(self) -> None:
        for path in filter(Path.exists, self._waiting):
            try:
                os.replace(path, self._folder / path.name)
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(self._folder / path.name)) from None

    def write(self, model: mdp.Model) -> dict[str, str | None]:
        """Return each file's checksum, by which the next run knows that it may replace it."""
        try:
            self._draft(model)
            return dict(map(self._checked, self._waiting))
        except BaseException:
            self._stack.close()
            raise

    def _checked(self, path: Path) -> tuple[str, str | None]:
        target, written = self._folder / path.name, checksum(path)
        key = os.path.realpath(target)
        earlier = run_record(self._out).get("saved_model", {}).get(key)
        if os.path.lexists(target) and (checksum(target) or "") not in (written, earlier):
            raise InputError(
                f"{target}: exists, and is not the model that the last run in {self._out} saved. "
                "Nothing was changed; move it, or give --save-model another name"
            )
        return key, written

    def _draft(self, model: mdp.Model) -> None:
        draft = self._name
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            scratch = self._stack.enter_context(
                tempfile.TemporaryDirectory(prefix=".writing-", dir=self._folder)
            )
            mdp.write_model(model, draft := os.path.join(scratch, os.path.basename(self._name)))
        except InputError as error:
            raise InputError(str(error).replace(draft, self._name)) from None
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._name) from None
        self._waiting = sorted(Path(scratch).iterdir())
