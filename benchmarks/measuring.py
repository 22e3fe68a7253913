"""Processor time and peak memory of fresh processes. Needs Linux or macOS."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import NamedTuple

# Without this, LibreOffice would trust the values that Excel saved.
_ALWAYS_RECALCULATE = (
    '<oor:items xmlns:oor="http://openoffice.org/2001/registry">'
    '<item oor:path="/org.openoffice.Office.Calc/Formula/Load">'
    '<prop oor:name="OOXMLRecalcMode"><value>0</value></prop></item></oor:items>'
)


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def measure(command: list[str], limit: float = 600) -> Cost:
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    timer = threading.Timer(limit, process.kill)
    timer.start()
    _, status, usage = os.wait4(process.pid, 0)
    timer.cancel()
    # Status 1 only means that faults were found.
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        raise SystemExit(f"Failed, or took over {limit:g} s: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(usage.ru_utime + usage.ru_stime, megabytes)


def ours(*arguments: object) -> Cost:
    return measure([sys.executable, "-m", "excelbridge", *map(str, arguments)])


def libreoffice(book: Path, folder: Path) -> Cost:
    """To open, recalculate and save a workbook. Its macros are not run."""
    program, profile = shutil.which("soffice") or shutil.which("libreoffice"), folder / "profile"
    if program is None:
        raise SystemExit("This needs LibreOffice.")
    command = [program, f"-env:UserInstallation={profile.as_uri()}", "--headless"]
    if not profile.exists():
        (profile / "user").mkdir(parents=True)
        (profile / "user" / "registrymodifications.xcu").write_text(_ALWAYS_RECALCULATE, "utf-8")
        # Its first start sets itself up.
        measure([*command, "--terminate_after_init"])
    return measure([*command, "--convert-to", "xlsx", "--outdir", str(folder / "saved"), str(book)])
