"""The cost of reports: time, memory, file size, and the replay's frame rate.

    python benchmarks/report.py FOLDER...

Each folder is a stored run, campaign or plan. Without any, Manhattan's whole day is simulated
first, from FLEETLAB_DATA. Frame rates need Chromium on PATH, and are drawn without a GPU.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from harness import data_folder
from processes import measure_command

_FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
_DAY = """
network: {{path: '{0}/network'}}
demand: {{requests: '{0}/requests_day.csv.gz'}}
fleets:
  sav: {{size: 3000, rebalancer: {{name: reactive}}}}
"""
_FRAMES_A_SECOND = """() => new Promise((done) => {
  document.querySelector("#replay").scrollIntoView();
  document.querySelector("[name=play]").click();
  const start = performance.now();
  let frames = 0;
  const count = (now) => now - start < 5000 ? (frames++, requestAnimationFrame(count))
    : done(1000 * frames / (now - start));
  requestAnimationFrame(count);
})"""


def frame_rate(report: Path) -> str:
    """While the replay plays in a laptop's window."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        return "no chromium"
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=_FLAGS.split())
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(report.as_uri())
        if not page.locator("#replay").count():
            return "no replay"
        return f"{page.evaluate(_FRAMES_A_SECOND):.0f} frames/s"


def main() -> None:
    """Print a line for each folder."""
    with tempfile.TemporaryDirectory() as name:
        scratch, folders = Path(name), sys.argv[1:]
        if not folders:
            config, folders = scratch / "day.yaml", [scratch / "manhattan-day"]
            config.write_text(_DAY.format(data_folder() / "manhattan"))
            measure_command("run", config, "--out", folders[0], "--no-report")
        for folder in folders:
            wall_s, memory_gb, _ = measure_command("report", folder, "--out", scratch / "report")
            report = scratch / "report" / "report.html"
            print(
                f"{Path(folder).name}: {wall_s:.1f} s, {memory_gb:.2f} GB of memory, "
                f"{report.stat().st_size / 1e6:.1f} MB file, {frame_rate(report)}"
            )


if __name__ == "__main__":
    main()
