"""A real headless Chromium, for the tests and the benchmark of the view."""

import io
import json
import os
import re
import shutil
import time
from importlib.util import find_spec
from urllib.parse import urlsplit

import numpy as np

PATIENCE = 90  # s
CHROMIUM = next(filter(None, map(shutil.which, ('chromium', 'chromium-browser', 'chrome'))), None)
DRIVER = shutil.which('chromedriver')
AVAILABLE = bool(CHROMIUM and DRIVER and find_spec('selenium') and find_spec('viser'))
NEEDS = 'needs viser and selenium, and chromium and chromedriver on the PATH'
FLAGS = [
    *('--headless', '--enable-unsafe-swiftshader', '--disable-quic', '--no-first-run'),
    *('--disable-background-networking', '--disable-component-update', '--disable-sync'),
    *('--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'),
]
PANEL = 440  # Pixels.


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, 'the condition never held'
        time.sleep(0.1)
    return result


def address_in(text):
    return (found := re.search(r'The view is at (http://\S+)\s', text)) and found[1]


class Browser:
    def __init__(self, width=1100, height=750):
        from selenium import webdriver

        options = webdriver.ChromeOptions()
        options.binary_location = CHROMIUM
        for flag in [*FLAGS, f'--window-size={width},{height}']:
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument('--no-sandbox')
        options.set_capability('goog:loggingPrefs', {'performance': 'ALL'})
        # Linux shares the CPU among sessions first. In ours, rendering would starve other tests.
        service = webdriver.ChromeService(DRIVER, popen_kw={'start_new_session': True})
        self.driver = webdriver.Chrome(options, service)
        self.run = self.driver.execute_script

    def open(self, address):
        self.driver.get(address)
        until(lambda: self.text('overview'))
        # Without a graphics card, viser lays a warning over the picture.
        self.run("document.querySelectorAll('[role=alert] button').forEach(b => b.click())")

    def leave(self):
        """Close the tab. A page that is only left stays connected, to come back to."""
        self.driver.execute_cdp_cmd('Target.createTarget', {'url': 'about:blank'})
        self.driver.close()
        self.driver.switch_to.window(self.driver.window_handles[0])

    def text(self, name):
        return self.run('return document.getElementById(arguments[0])?.innerText ?? ""', name)

    def table(self, name):
        """Return a table of the panel as a dict of rows, by their first cell."""
        heading, *rows = [line.split('\t') for line in self.text(name).strip('\n').split('\n')]
        return {row[0]: dict(zip(heading, row, strict=False)) for row in rows}

    def press(self, label):
        until(lambda: self.driver.find_elements('xpath', f'//button[.="{label}"]'))[0].click()

    def spots(self, *colors):
        """Return the middle of each round patch of these colors in the picture, in pixels."""
        from matplotlib.image import imread
        from scipy import ndimage

        image = 255 * imread(io.BytesIO(self.driver.get_screenshot_as_png()))[:, :-PANEL, :3]
        alike = np.any([np.abs(image - color).max(axis=2) < 12 for color in colors], axis=0)
        solid = ndimage.binary_erosion(alike, np.ones((3, 3)))
        labels, count = ndimage.label(ndimage.binary_dilation(solid, iterations=5))  # Lines cut.
        return ndimage.center_of_mass(solid, labels, range(1, count + 1))

    def hosts(self):
        """Return each host that the page has asked anything of since the last call."""
        events = [json.loads(e['message'])['message'] for e in self.driver.get_log('performance')]
        asked = [event['params'].get('request', event['params']).get('url', '') for event in events]
        return {urlsplit(url).netloc for url in asked if url.startswith(('http', 'ws'))}

    def close(self):
        self.driver.quit()
