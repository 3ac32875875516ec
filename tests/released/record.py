"""Store what a release answers and writes, in a folder named after its commit.

With that release installed, run `python tests/released/record.py COMMIT`.
"""

import json
import os
import pickle
import shutil
import sys
from pathlib import Path

import programs

import sosjax

folder = Path(__file__).parent.resolve() / sys.argv[1]
folder.mkdir()
os.chdir(folder)
answers = {program.__name__: programs.plain(list(program())) for program in programs.PROGRAMS}
Path("answers.json").write_text(json.dumps(answers) + "\n")
Path("surface.json").write_text(json.dumps(programs.surface(), indent=0) + "\n")
Path("objects.pickle").write_bytes(pickle.dumps(programs.kept_objects()))
Path(".gitattributes").write_text("* -text\n")

default_folders = {}
for name, config in programs.STUDIES.items():
    default_folders[name] = sosjax.run(config).attrs["folder"]
    study = Path(default_folders[name]).rename(name)
    shutil.rmtree(study / "plots", ignore_errors=True)
    (study / ".lock").unlink(missing_ok=True)
Path("results").rmdir()
Path("default_folders.json").write_text(json.dumps(default_folders, indent=0) + "\n")

# As a killed run leaves it: two points, and no results yet.
study = Path("unfinished")
(study / "points.log").write_bytes(b"".join((study / "points.log").read_bytes().splitlines(keepends=True)[:2]))
manifest = json.loads((study / "study.json").read_text()) | {"finished": False, "statuses": {}}
manifest["runs"][0]["points"] = 2
(study / "study.json").write_text(json.dumps(manifest, indent=2) + "\n")
(study / "results.nc").unlink()
(study / "results.csv").rename("finished.csv")
