"""A headless Chromium that opens files, and can resolve no host name."""

import json
import shutil
from contextlib import contextmanager

import pytest

ARGUMENTS = (
    "--headless",
    "--no-sandbox",  # which cannot be had as root
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
PIXELS_OF_COLOUR = """
const canvas = document.querySelector("#map canvas");
const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
const [red, green, blue] = arguments[0];
let [count, left] = [0, 0];
for (let k = 0; k < data.length; k += 4) {
  if (data[k] === red && data[k + 1] === green && data[k + 2] === blue) {
    count++;
    left += ((k / 4) % canvas.width) / canvas.width;
  }
}
return [count, left / (count || 1)];
"""


@contextmanager
def chromium():
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("needs Debian's chromium and chromium-driver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for argument in ARGUMENTS:
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield Page(started)


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, path, width=1280):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.driver.get("about:blank")
        self.complaints()
        self.requests()
        self.driver.get(path.as_uri())
        self.wait_for_the_map()

    def wait_for_the_map(self):
        self.wait_for("document.querySelector('#map').ariaBusy === 'false'")

    def wait_for(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        WebDriverWait(self.driver, 60, 0.05).until(lambda _: self.value(condition))

    def value(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def text(self, selector):
        return " ".join(self.find(selector).text.split())

    def click(self, selector):
        self.find(selector).click()

    def painted(self, colour):
        """How many of the map's pixels have a colour, and how far right they are, from 0 to 1."""
        return self.driver.execute_script(PIXELS_OF_COLOUR, list(bytes.fromhex(colour[1:])))

    def complaints(self):
        """The console's errors, which include whatever the page's own policy refused to load."""
        log = self.driver.get_log("browser")
        return [entry["message"] for entry in log if entry["level"] == "SEVERE"]

    def requests(self):
        log = self.driver.get_log("performance")
        events = (json.loads(entry["message"])["message"] for entry in log)
        sent = (event for event in events if event["method"] == "Network.requestWillBeSent")
        urls = {event["params"]["request"]["url"] for event in sent}
        return {url for url in urls if not url.startswith("data:")}
