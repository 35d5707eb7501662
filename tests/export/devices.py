"""Compiles and runs exported code."""

import os
import shutil
import subprocess

import pytest


def need(compiler):
    if not shutil.which(compiler) and not os.environ.get("CI"):
        pytest.skip(f"needs {compiler}")


def run_c(tmp_path, main, data, flags=""):
    """Run the body of a `main` beside a.h, which must compile as C and C++ with no warning."""
    need("gcc")
    (tmp_path / "main.c").write_text(
        f'#include <stdio.h>\n#include "a.h"\nint main(void) {{{main}}}\n'
    )
    for compiler in ("g++ -x c++ -std=c++11 -fsyntax-only", f"gcc -std=c99 -O2 {flags}"):
        subprocess.run(
            f"{compiler} -Wall -Wextra -pedantic -Werror main.c".split(), cwd=tmp_path, check=True
        )
    return subprocess.check_output(["./a.out"], cwd=tmp_path, input=data.tobytes())
