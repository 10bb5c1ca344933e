"""A code location whose every process is a new container: it has an empty disk, and a key that names the process."""

import json
import os
import uuid
from pathlib import Path

import s3fs

from cdar_dagster import build_definitions
from cdar_dagster.workflow import nights

disk = Path("disks", uuid.uuid4().hex).absolute()
os.environ["XDG_CACHE_HOME"] = str(disk / "cache")
os.environ["AWS_ACCESS_KEY_ID"] = str(os.getpid())
s3fs.S3FileSystem.retries = 2
nights.render_report = lambda _: ""  # drawing it is half of a night's time

defs = build_definitions(json.loads(Path("study.json").read_text()) | {"out": str(disk / "out")})
