"""The dashboard, in headless Chromium."""

import re

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from harness import wait_until
from harness.faults import FOREVER
from helpers import MANY_KEYS, rebuild_slowly, store_many_keys

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = "<img src=x onerror=document.title=1>"


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, node, login=""):
        self.driver.get("about:blank")
        self.errors()
        self.driver.get(f"http://{login}127.0.0.1:{node.http_port}/")
        self.wait_for("#name", node.name)

    def texts(self, selector):
        return self.driver.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector)

    def wait_for(self, selector, words):
        wait_until(lambda: any(words in text for text in self.texts(selector)),
                   f"{words!r} in {selector}")

    def figure(self, selector):
        return float(self.texts(selector)[0].replace("–", "0").replace(",", "").split()[0])

    def errors(self):
        """Script errors, breaches of the security policy and failed loads, since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")]


@pytest.fixture(scope="module")
def page():
    options = webdriver.ChromeOptions()
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--no-proxy-server",
                 "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(flag)
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as driver:
        yield Page(driver)


def test_live_figures_appear_and_lost_contact_is_shown(page, make_cluster):
    cluster = make_cluster(2, password="sesame")
    page.open(cluster["n1"], "anyone:sesame@")
    assert page.texts("#state") == ["up"]
    assert "coordinator" in page.texts(f"[data-node={cluster.coordinator().name}]")[0]
    connection = cluster.connect("n1")

    def has_rates():
        connection.call("MSET", "a", 1, "b", 2)
        connection.attempt("CHECK", "a", "MISSING")
        return page.figure("#commit-rate") and page.figure("#abort-rate")

    wait_until(has_rates, "rates")
    assert page.figure("#latency") > 0
    page.wait_for("#causes", "check failed")
    assert page.errors() == []

    cluster["n2"].kill()
    page.wait_for("[data-node=n2]", "unreachable")
    cluster["n1"].kill()
    page.wait_for("#notice", "No contact with n1")
    assert page.texts("#state") == ["no contact"]
    cluster.start()
    page.wait_for("#state", "up")
    wait_until(lambda: page.texts("#notice") == [""], "the notice to go")
    assert page.figure("#commit-rate") == 0


def test_a_sick_node_is_named_on_its_own_page_and_on_the_others(page, make_cluster):
    cluster = make_cluster(2, faults=True, settings={"failure-timeout": "1s"})
    key = cluster.key_on("n2")
    cluster["n2"].faults.delay_log(FOREVER)
    cluster.connect("n2").send("SET", key, 1)
    for node, state in zip(cluster, ["up, with 1 sick node", "sick"]):
        page.open(node)
        page.wait_for("#notice", "n2 is sick: a flush of its log has taken")
        page.wait_for("[data-node=n2].bad .sickness", "a flush of its log has taken")
        page.wait_for("#state:not(.good)", state)

    cluster.heal()
    page.wait_for("#state.good", "up")
    wait_until(lambda: page.texts("#notice, .sickness") == [""], "the warnings to go")
    assert page.errors() == []


def test_one_node_shows_the_ranges_and_the_catch_up_of_all(page, make_cluster):
    cluster = make_cluster(copies=3, faults=True, settings={"failure-timeout": "5s"})
    store_many_keys(cluster)
    page.open(cluster["n1"])
    page.wait_for("#service.good", "Every key is served, with 3 copies in sync.")
    assert page.texts("[data-node=n2] [data-role]") == ["primary of 2", "copy of 1 3"]
    page.wait_for("[data-node=n2] .detail", f"{MANY_KEYS:,} stored")
    connection = cluster.connect("n2")
    wait_until(lambda: connection.call("INCR", "key:0")
               and re.search(r"[1-9][\d,.]* commits/s", page.texts("[data-node=n2] .detail")[0]),
               "the commits of n2")

    cluster["n3"].kill()
    page.wait_for("#service.warn", "Every key is served, but 3 of 9 copies are missing.")
    assert page.texts("[data-node=n3].bad [data-role]") == ["no working copy of 1 2 3"]
    assert page.texts("#state.warn") == ["up, with copies missing"]

    rebuild_slowly(cluster["n3"])
    page.wait_for("[data-node=n3].warn [data-role]", "catching up on")
    page.wait_for("[data-node=n3] .catch-up", "of about")
    cluster.heal()
    page.wait_for("#service.good", "Every key is served")
    assert page.texts("#notice, .catch-up") == [""] and page.errors() == []


def test_a_range_that_waits_is_in_the_banner(page, make_cluster):
    cluster = make_cluster(copies=2)
    page.open(cluster["n1"])
    cluster["n2"].kill()
    cluster.wait_up()
    cluster["n3"].kill()
    page.wait_for("#notice.bad", "The keys of range 2 are not served. 4 of 6 copies are missing.")


def test_other_nodes_are_linked_only_if_their_addresses_are_reachable(page, make_cluster):
    first, second = make_cluster(2)
    page.open(first)
    assert page.driver.execute_script("return [...document.links].map(link => link.href)") == [
        f"http://127.0.0.1:{second.http_port}/"]

    for peer, own, reached, link in [
        ("b:7601", "a:7600", "https://a:7600/", "https://b:7601/"),
        ("[::1]:7601", "[::1]:7600", "https://localhost:7600/", "https://localhost:7601/"),
        ("n2-peer:7600", "n1-peer:7600", "http://127.0.0.1:7600/", None),
        ("127.0.0.1:7601", "127.0.0.1:7600", "https://proxy/", None),
    ]:
        assert link == page.driver.execute_script("""
            return import("./cluster.js").then(
                ({pageOf}) => pageOf(arguments[0], arguments[1], new URL(arguments[2])))""",
                                                  peer, own, reached)


def test_the_graph_is_drawn_in_layers_and_keys_stay_text(page, make_cluster):
    cluster = make_cluster(2, start=False)
    cluster.configure("keyspace markup", {"prefix": "<", "node": "n1"})
    cluster.start()
    elsewhere = cluster.key_on("n2")
    page.open(cluster["n1"])

    # Without decisions, each writer of a key stays in doubt, and is the father of the next.
    cluster.coordinator_process().pause()
    for _ in range(70):
        cluster.connect("n1").send("MSET", MARKUP, 1, elsewhere, 1)
    holder, binary = cluster.connect("n1"), "</td>é".encode() + b"\xff\n"
    holder.call("BEGIN")
    holder.call("SET", binary, 1)
    cluster.connect("n1").send("GET", binary)

    page.wait_for("#doubts-size", "70 logged")
    page.wait_for("#graph-size", "72 transactions and 69 arcs at this instant; cut to 64 and")
    page.wait_for("#waits", r"</td>é\xff\x0a")
    page.wait_for("#graph title", MARKUP)
    assert page.texts("#hot-keys span")[0] == MARKUP
    assert page.texts("main img") == [] and page.driver.title == "n1 · troth"
    steps = page.driver.execute_script("""
        return [...document.querySelectorAll("#graph .arc")].map(
            arc => arc.getPointAtLength(arc.getTotalLength()).x - arc.getPointAtLength(0).x)""")
    assert len(steps) > 32 and min(steps) > 0

    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False})
    assert page.driver.execute_script("return document.documentElement.scrollWidth") <= 360
    assert page.errors() == []
