"""Prints pip constraints that hold each of a project's dependencies at its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

FOR_DEVELOPERS = ("dev", "test")

project = tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
optional = [one for extra in extras if extra not in FOR_DEVELOPERS for one in extras[extra]]
for requirement in project["dependencies"] + optional:
    if not (bound := re.match(r"([\w.-]+)[^;]*?[>~=]=\s*([\w.]+)", requirement)):
        sys.exit(f"{requirement} needs a lower bound")
    print(f"{bound[1]}=={bound[2]}")
