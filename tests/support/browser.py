"""Chromium, driven as a reader would use a report: by clicks, drags and what the page says."""

import json
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

# Where a point of a plot's axes lies in the window, once the plot is in view.
_PIXEL = """
    const [plot, x, y] = arguments;
    plot.scrollIntoView({ block: "center" });
    const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
    const share = (value, [first, last]) => (value - first) / (last - first);
    return [
        box.left + box.width * share(x, plot.layout.xaxis.range),
        box.bottom - box.height * share(y, plot.layout.yaxis.range),
    ];
"""


class Browser:
    def __init__(self, size=(1300, 1000)):
        program, driver = shutil.which("chromium"), shutil.which("chromedriver")
        if not (program and driver):
            pytest.skip("needs chromium and chromedriver")
        options = webdriver.ChromeOptions()
        options.binary_location = program
        for flag in (
            *("headless", "no-sandbox", "disable-dev-shm-usage", "enable-unsafe-swiftshader"),
            *("disable-background-networking", "disable-component-update"),
            "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost",
            "window-size={},{}".format(*size),
        ):
            options.add_argument(f"--{flag}")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(driver))

    def open(self, path):
        self.complaints()
        self.address = path.resolve().as_uri()
        self.driver.get(self.address)
        self.wait()
        return self

    def wait(self):
        """Until the page has drawn all that was asked of it."""
        self.driver.execute_async_script("setTimeout(arguments[0], 50)")
        WebDriverWait(self.driver, 60, 0.02).until(lambda _: not self.all('[aria-busy="true"]'))

    def complaints(self):
        """Console errors, and requests for anything but the page itself, since the last call."""
        found = [
            one["message"] for one in self.driver.get_log("browser") if one["level"] == "SEVERE"
        ]
        for entry in self.driver.get_log("performance"):
            message = json.loads(entry["message"])["message"]
            if message["method"] == "Network.requestWillBeSent":
                address = message["params"]["request"]["url"]
                if not address.startswith(("data:", "blob:", getattr(self, "address", ""))):
                    found.append(f"requested {address}")
        return found

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def one(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector):
        return self.one(selector).text

    def script(self, code, *arguments):
        return self.driver.execute_script(code, *arguments)

    def press(self, selector):
        self.script("arguments[0].scrollIntoView({block: 'center'})", self.one(selector))
        self.one(selector).click()
        self.wait()

    def type(self, selector, *keys):
        self.one(selector).send_keys(*keys)
        self.wait()

    def choose(self, name, text):
        Select(self.one(f"select[name={name}]")).select_by_visible_text(text)
        self.wait()

    def traces(self, plot, **having):
        """What a plot draws: those of its traces that have these attributes."""
        every = self.script(
            """return JSON.stringify(arguments[0].data,
                (_, one) => ArrayBuffer.isView(one) ? [...one] : one)""",
            self.one(plot),
        )
        return [one for one in json.loads(every) if having.items() <= one.items()]

    def ranges(self, plot):
        code = "const {xaxis, yaxis} = arguments[0].layout; return [...xaxis.range, ...yaxis.range]"
        return self.script(code, self.one(plot))

    def point_at(self, plot, x, y):
        self._gesture(lambda pointer: pointer.move_to_location(*self._pixel(plot, x, y)))

    def click_at(self, plot, x, y):
        self.point_at(plot, x, y)
        self._gesture(lambda pointer: pointer.pause(0.15).click())

    def drag(self, plot, start, end):
        start, end = self._pixel(plot, *start), self._pixel(plot, *end)
        middle = [(a + b) // 2 for a, b in zip(start, end, strict=True)]
        self._gesture(
            lambda pointer: (
                pointer.move_to_location(*start)
                .pointer_down()
                .move_to_location(*middle)
                .move_to_location(*end)
                .pointer_up()
            )
        )

    def zoom_in(self, plot, x, y):
        origin = webdriver.common.actions.wheel_input.ScrollOrigin.from_viewport(
            *self._pixel(plot, x, y)
        )
        ActionChains(self.driver).scroll_from_origin(origin, 0, -200).pause(0.3).perform()
        self.wait()

    def _pixel(self, plot, x, y):
        return [round(one) for one in self.script(_PIXEL, self.one(plot), float(x), float(y))]

    def _gesture(self, make):
        actions = ActionBuilder(self.driver, duration=20)
        make(actions.pointer_action)
        actions.perform()
        self.wait()
