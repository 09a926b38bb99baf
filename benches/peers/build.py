"""Builds each program on first use, and gives the command that starts it."""

import json
import os
import subprocess
import sys
from functools import cached_property
from pathlib import Path

from . import generate, symbolic
from .problems import ROOT, small_problems

WORKERS = Path(__file__).parent / "workers"
CVODE_LIBRARIES = ("cvode", "nvecserial", "sunlinsoldense", "sunlinsolband", "sunmatrixdense", "sunmatrixband")


def write_if_changed(path: Path, text: str) -> Path:
    """Leaves an unchanged file's date alone, so that nothing is rebuilt."""
    if not path.exists() or path.read_text() != text:
        path.write_text(text)
    return path


def cargo_build(*arguments: str) -> dict[str, str]:
    """The executables, by the names of their targets."""
    command = [os.environ.get("CARGO", "cargo"), "build", "--message-format=json-render-diagnostics", *arguments]
    messages = map(json.loads, subprocess.check_output(command, cwd=ROOT).splitlines())
    return {message["target"]["name"]: message["executable"] for message in messages if message.get("executable")}


class Programs:
    def __init__(self, directory: Path, profile: str, radau_library: Path | None) -> None:
        self.directory, self.profile, self.radau_library = directory, profile, radau_library
        catalogue = [(problem, symbolic.equations(problem)) for problem in small_problems()]
        write_if_changed(WORKERS / "equations.rs", generate.rust_module(catalogue))
        self.header = write_if_changed(directory / "equations.h", generate.c_header(catalogue))
        self.module = write_if_changed(directory / "equations.py", generate.python_module(catalogue))

    @cached_property
    def own_programs(self) -> dict[str, str]:
        """In one build, so that they share the library."""
        return cargo_build("--profile", self.profile, "--bench", "ours", "--bins")

    @property
    def ours(self) -> str:
        return self.own_programs["ours"]

    @property
    def superstiff(self) -> str:
        return self.own_programs["superstiff"]

    @cached_property
    def diffsol(self) -> str:
        manifest, target = WORKERS / "diffsol/Cargo.toml", self.directory / "diffsol"
        programs = cargo_build("--release", "--examples", f"--manifest-path={manifest}", f"--target-dir={target}")
        return programs["diffsol-peer"]

    @cached_property
    def cvode(self) -> str:
        """Against the SUNDIALS in `target/peers/sundials`, or else the system's."""
        prefix = self.directory / "sundials"
        flags = [f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib"]
        if not prefix.exists():
            print("warning: using the system's SUNDIALS; Debian 12's is built without optimization", file=sys.stderr)
        headers = prefix / "include" if prefix.exists() else Path("/usr/include")
        core = ["core"] if (headers / "sundials/sundials_core.h").exists() else []
        flags += [f"-lsundials_{name}" for name in (*CVODE_LIBRARIES, *core)]
        # The library may have changed, and the program takes only a moment to compile.
        (self.directory / "cvode").unlink(missing_ok=True)
        return self.compile("cc", "cvode.c", *flags, "-lm")

    @cached_property
    def radau(self) -> list[str]:
        assert self.radau_library
        return [self.compile("cc", "radau.c", "-ldl", "-lm"), str(self.radau_library.resolve())]

    @cached_property
    def odeint(self) -> str:
        return self.compile("c++", "odeint.cpp", "-lmpfr", "-lgmp")

    def python(self, solver: str) -> list[str]:
        return [sys.executable, str(WORKERS / "python.py"), solver, str(self.module)]

    def compile(self, compiler: str, name: str, *libraries: str) -> str:
        source, program = WORKERS / name, self.directory / Path(name).stem
        newest = max(path.stat().st_mtime for path in (source, WORKERS / "protocol.h", self.header))
        if not program.exists() or program.stat().st_mtime < newest:
            flags = ["-O3", "-DNDEBUG", f"-I{self.directory}", "-o", str(program)]
            subprocess.run([compiler, *flags, str(source), *libraries], check=True)
        return str(program)
