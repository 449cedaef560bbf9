"""What the view costs a swarm, closed and open, and how often the picture changes."""

from __future__ import annotations

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

import psutil
from measuring import PCADMM, WINDOW, running, wait_for_line

sys.path.append(str(Path(__file__).parents[1] / 'test'))
import browsing

# Counts the new estimates that reach the page, and the frames that are drawn with one.
COUNTER = """
window.counts = {updates: 0, frames: 0};
let fresh = false;
window.Worker = class extends Worker {
  constructor(...given) {
    super(...given);
    this.addEventListener('message', ({data}) => {
      if (data?.messages?.some(m => m.name == '/estimates' && m.updates?.points)) {
        counts.updates++;
        fresh = true;
      }
    });
  }
};
const clear = WebGL2RenderingContext.prototype.clear;
WebGL2RenderingContext.prototype.clear = function (mask) {
  counts.frames += fresh;
  fresh = false;
  clear.call(this, mask);
};
"""


def seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes if process.is_running())


def swarm(settings: list[str], view: bool, browser: browsing.Browser | None) -> dict[str, Any]:
    """The steps are those of the whole run, in which the page also loads."""
    words = ['swarm', '--json', f'view:={view}', 'view_port:=0', *settings]
    with running([[*PCADMM, *words]]) as (process,):
        address = view and next(filter(None, map(browsing.address_in, process.stderr)))
        if browser:
            browser.driver.execute_cdp_cmd(
                'Page.addScriptToEvaluateOnNewDocument', {'source': COUNTER}
            )
            browser.open(address)
        wait_for_line(process.stderr, 'error')
        time.sleep(6)
        top = psutil.Process(process.pid)
        children = sorted(top.children(), key=psutil.Process.create_time)
        groups = {'swarm': [top, *children[view:]], 'view': children[:view]}
        if browser:
            groups['browser'] = psutil.Process(browser.driver.service.process.pid).children(True)

        def totals() -> dict[str, float]:
            counts = browser.run('return counts') if browser else {}
            cores = {f'{name}_cores': seconds(group) for name, group in groups.items() if group}
            return cores | {f'{name}_per_second': count for name, count in counts.items()}

        before, began = totals(), time.perf_counter()
        time.sleep(WINDOW)
        after, span = totals(), time.perf_counter() - began
        if browser:
            browser.leave()
    summary = json.loads(process.stdout.read())
    return {
        **{key: summary[key] for key in ('least_share_of_steps', 'rounds_per_step')},
        **{key: (after[key] - before[key]) / span for key in after},
        'load_average': os.getloadavg()[0],
    }


def measure() -> dict[str, Any]:
    """A headless Chromium draws in software, on the same cores as the swarm."""
    if not browsing.AVAILABLE:
        return {'skipped': browsing.NEEDS}
    for name in ('DISPLAY', 'WAYLAND_DISPLAY'):  # Or the view would open a browser of its own.
        os.environ.pop(name, None)
    fleets = {'25 robots': [], '100 robots': ['robots:=100', 'intra_process:=true']}
    browser = browsing.Browser()
    try:
        cases = {'no view': (False, None), 'closed': (True, None), 'open': (True, browser)}
        return {
            f'{fleet}, {case}': swarm(settings, *how)
            for fleet, settings in fleets.items()
            for case, how in cases.items()
        }
    finally:
        browser.close()
