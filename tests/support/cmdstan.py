"""A folder that make and Secondlook take for CmdStan, but that compiles no C++."""

import shutil

import pytest

# What it builds is a launcher, because the real executable finds its libraries by its own place.
MAKEFILE = """CMDSTAN_VERSION := 2.37.0
CXX = sh
-include local src/cmdstan/stansummary.d
CMDSTAN_MAIN_O = src/cmdstan/main.o
print-%: ; @echo $* = $($*)
$(CMDSTAN_MAIN_O): src/cmdstan/main.cpp
\techo main.o >> compiled.log; touch $@
src/cmdstan/stansummary.d: src/cmdstan/main.cpp
\techo stansummary.d >> compiled.log; touch $@
%: %.stan $(CMDSTAN_MAIN_O)
\t@echo $< >> compiled.log
\t@if [ -f complaint ]; then cat complaint; exit 1; fi
\tbin/stanc $<
\tsleep 0.05  # leaves room for a race
\tcp launcher $@
"""


def pretend_cmdstan(home, stanc="true", executable="true"):
    """Lists each compilation in `compiled.log`, and fails with the words of a file `complaint` if there is one."""
    if not shutil.which("make"):
        pytest.skip("make is not installed")
    (home / "src" / "cmdstan").mkdir(parents=True)
    (home / "bin").mkdir()
    for name in ("src/cmdstan/main.cpp", "src/cmdstan/main.o", "src/cmdstan/stansummary.d", "compiled.log"):
        (home / name).touch()
    (home / "makefile").write_text(MAKEFILE)
    for name, program in {"bin/stanc": stanc, "launcher": executable}.items():
        (home / name).write_text(f'#!/bin/sh\nexec "{program}" "$@"\n')
        (home / name).chmod(0o755)
    return home
