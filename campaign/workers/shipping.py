"""Sending jobs to workers that share no disk with this machine."""

import importlib
import io
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle

from ...core.errors import FleetlabError
from ...core.files import content_digest, package_version
from ...core.registry import plugin_files
from ...results import Run
from ..jobs import Job, simulate
from ..plugins import source_files
from ..store import Failure, attempt

_CODE = "code"
_one_run = threading.Lock()  # A process's prepared inputs and imported plug-ins are not for two.


def pack_files(jobs: Iterable[Job]) -> dict[str, bytes]:
    """Every input and plug-in of some jobs, by its path within a worker's copy."""
    files: dict[str, Path] = {}
    classes: set[type] = set()
    for job in jobs:
        classes.update(job.code)
        for path in job.inputs:
            if path.is_dir():
                visible = (f for f in path.iterdir() if f.is_file() and f.name[0] != ".")
                files |= {f"{_place(job, path)}/{file.name}": file for file in visible}
            else:
                files[_place(job, path)] = path
    for cls in classes:
        if cls.__module__ != "__main__":  # A script's own classes travel within the job.
            files |= {f"{_CODE}/{name}": file for name, file in source_files(cls).items()}
    return {name: file.read_bytes() for name, file in files.items()}


def pack_job(job: Job) -> bytes:
    """A job as a message, with each input's path replaced by its place in a worker's copy."""

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, obj: Any) -> str | None:
            return _place(job, obj) if isinstance(obj, Path) and obj in job.inputs else None

    Packer(message := io.BytesIO()).dump(job)
    return message.getvalue()


def with_own_paths(result: Run, job: Job) -> Run:
    """A worker's run, with a manifest that names this machine's files."""
    scenario, hashes = (
        job.scenario.model_dump(mode="json"),
        {str(p): d for p, d in job.inputs.items()},
    )
    hashes |= {str(file): content_digest(file) for file in plugin_files(job.scenario)}
    return replace(
        result, manifest=result.manifest | {"scenario": scenario, "input_hashes": hashes}
    )


class Copy:
    """A worker's own copy of a campaign's files."""

    def __init__(self, files: dict[str, bytes], parent: str) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="fleetlab-", dir=parent))
        for name, data in files.items():
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_bytes(data)
        code = (Path(name) for name in files if name.startswith(f"{_CODE}/"))
        self._packages = {path.parts[1].split(".")[0] for path in code}

    def run(self, message: bytes, version: str) -> Run | Failure:
        """Make the run of a packed job."""
        with _one_run:
            return attempt(lambda: self._run(message, version))

    def remove(self) -> None:
        """Delete the files."""
        shutil.rmtree(self._folder, ignore_errors=True)

    def _run(self, message: bytes, version: str) -> Run:
        if version != (own := package_version()):
            raise FleetlabError(f"the worker has fleetlab {own}, and this machine {version}")
        folder, code = self._folder, str(self._folder / _CODE)

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, pid: Any) -> Path:
                return folder / pid

        # A worker outlives campaigns, so it may hold an earlier version of a plug-in.
        for name, module in list(sys.modules.items()):
            ours = name.split(".")[0] in self._packages
            if ours and not str(getattr(module, "__file__", None)).startswith(code):
                del sys.modules[name]
        sys.path.insert(0, code)
        importlib.invalidate_caches()
        try:
            return simulate(Unpacker(io.BytesIO(message)).load())
        finally:
            sys.path.remove(code)


def _place(job: Job, path: Path) -> str:
    return f"{job.inputs[path][:16]}/{path.name}"
