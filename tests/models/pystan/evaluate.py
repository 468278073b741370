"""Run by PyStan's own Python: `evaluate.py ASKED.json ANSWER.json` gives the log density and gradient at each point."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import httpstan.compile
import httpstan.models

import stan


def translate(program_code, stan_model_name):
    """As httpstan does, but it gives stanc one second, which is too little on a busy machine."""
    source = Path(f"{stan_model_name}.stan")
    source.write_text(program_code)
    command = [Path(httpstan.__file__).with_name("stanc"), "--name", stan_model_name, "--print-cpp", source]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout, ""


httpstan.compile.compile = translate
# Optimising and debugging symbols take most of the time of a compilation, and PyStan has no setting for them.
httpstan.models.build_services_extension_module = partial(
    httpstan.models.build_services_extension_module, extra_compile_args=["-O0", "-g0", "-std=c++14", "-w"]
)

asked, answer = json.loads(Path(sys.argv[1]).read_text()), {}
for name, case in asked["cases"].items():
    model = stan.build(asked["program"], data=case["data"])
    answer[name] = [(model.log_prob(point), model.grad_log_prob(point)) for point in case["points"]]
Path(sys.argv[2]).write_text(json.dumps(answer))
