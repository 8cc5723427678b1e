"""The report's size and speed for a large study: `python benchmarks/report.py`. Needs Chromium."""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import mps
import mse
import performance

METRICS = "PGK,P50,Risk3,Yield,AAV,TACChange"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
CLICK = "box => { box.click(); return new Promise(requestAnimationFrame); }"


def large_study():
    """12 MPs, 20 scenarios, 500 simulations and 50 years."""
    tested = {f"Itarget {at}": mps.Itarget1.using(index_multiplier=1 + at / 10) for at in range(12)}
    scenarios = mse.grid(
        mse.load_om("example"),
        steepness=[0.6, 0.7, 0.8, 0.9],
        natural_mortality=[0.2, 0.225, 0.25, 0.275, 0.3],
    )
    return mse.sweep(scenarios, tested, nsim=500)


def main() -> None:
    result, start = large_study(), time.process_time()
    text = performance.report(result, METRICS, limits={"PGK": 0.6, "Risk3": 0.1})
    print(f"{len(text.encode()) / 1e6:.1f} MB, in {time.process_time() - start:.0f} s of CPU")
    del result
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder) / "report.html"
        path.write_text(text, encoding="utf-8")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(offline=True)
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def seconds() -> float:
            """The CPU time of the page's thread, which other work on the machine leaves alone."""
            metrics = session.send("Performance.getMetrics")["metrics"]
            return next(each["value"] for each in metrics if each["name"] == "TaskDuration")

        page.goto(path.as_uri())
        page.wait_for_selector("body.ready")
        print(f"Opened in {seconds():.2f} s of CPU")
        for name in ("mp", "scenario"):
            boxes, start = page.locator(f"[name={name}]").all()[:3] * 2, seconds()
            for box in boxes:
                box.evaluate(CLICK)
            print(f"Ticking one {name}: {(seconds() - start) / len(boxes):.2f} s of CPU")


if __name__ == "__main__":
    main()
