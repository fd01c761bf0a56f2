import os
from http.client import HTTPConnection

import pytest

from fplab import lessons

WATCH = """
import sys

def watch(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto", "socket.getaddrinfo"):
        with open({log!r}, "a") as log:
            print(arguments[0] if "getaddrinfo" in event else arguments[1][0], file=log)

sys.addaudithook(watch)
"""


def ask(url, method="GET", path="/", **headers):
    connection = HTTPConnection(url.split("/")[2], timeout=60)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    response = connection.getresponse()
    return response.status, response.read().decode(), response.headers


def test_the_index_leads_to_every_lesson(server):
    index = ask(server)[1]
    for lesson in lessons.in_folder():
        assert f'href="{lesson.address}/"' in index
        status, _, headers = ask(server, path=f"{lesson.address}/")
        assert status == 200 and "default-src 'self'" in headers["Content-Security-Policy"]


def test_links_lead_only_to_what_is_served():
    pytest.importorskip("marimo", reason="the lab extra is not installed")
    from fplab.cli.lab_server import _links

    first, _, third, *_ = lessons.in_folder()
    assert [address for address, _ in _links([first, third])] == ["/lesson3_digits/", "/"]
    assert _links([first]) == [None]


@pytest.mark.parametrize(
    "headers, status",
    [
        ({"Host": "other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Content_Length": str(17 * 2**20)}, 413),
        ({"Transfer_Encoding": "chunked"}, 413),
    ],
)
def test_other_sites_and_large_requests_are_refused(server, headers, status):
    assert ask(server, "POST", "/lesson2_tenths/api/kernel/instantiate", **headers)[0] == status


def test_an_edited_copy_is_served_without_writing_or_calling_out(lab, serve, tmp_path):
    course, log = tmp_path / "my course", tmp_path / "addresses"
    course.mkdir()
    source = lessons.find("2")[1].path.read_text("utf-8")
    copy = course / "week 1 #ü.py"
    source = source.replace('"0.05", label', '"0.25", label').replace('title="', 'title="<i>')
    copy.write_text(source, "utf-8")
    (tmp_path / "sitecustomize.py").write_text(WATCH.format(log=str(log)))

    with serve(course, env={**os.environ, "PYTHONPATH": str(tmp_path)}) as url:
        lesson = lab.open(url)
        lesson.page.get_by_role("link", name="<i>Why is").click()
        lesson.predict("skip the prediction")
        lesson.shows("Skipped.")
        lesson.shows(f"a + b == 0.35 is {0.1 + 0.25 == 0.35}")
        lesson.shows("Exercises")
        assert lesson.page.locator("nav a").count() == 0
        lesson.page.goto("about:blank")
    assert list(course.iterdir()) == [copy]
    assert set(log.read_text().split()) == {"127.0.0.1"}
